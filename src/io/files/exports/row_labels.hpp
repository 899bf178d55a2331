#pragma once

#include <string_view>
#include <unordered_map>
#include <vector>

#include "hbvm/mesh.hpp"

namespace hbvm::io {

struct LabelHash {
  size_t operator()(const Label& label) const {
    constexpr size_t room_for_directions = 8;
    return static_cast<size_t>(label.node) * room_for_directions + label.direction;
  }
};
using RowsByLabel = std::unordered_map<Label, Index, LabelHash>;

// From 0. Of rows with one label, the first.
RowsByLabel rows_by_label(const std::vector<Label>& labels);

// Throws ContentError for the line, unless the direction is one that a solver may write.
Label checked_label(Index node, Index direction, Index line);

// Finds the order of the rows in a file that gives only the labels of its entries. It is that of
// the diagonal, which is the same whether the solver goes by rows or by columns, and through either
// triangle. A row without a diagonal entry stands where it is first a column, or else first a row.
class RowOrder {
 public:
  void see(const Label& row, const Label& column);
  std::vector<Label> labels() const;

 private:
  enum Role { as_row, as_column, on_diagonal };
  struct Sighting {
    Role role;
    Index entry;
  };
  void see(const Label& label, Role role);

  std::unordered_map<Label, Sighting, LabelHash> sightings_;
  Index entries_ = 0;
};

// CalculiX's .dof file, with a label such as 112.3 on each line; or ANSYS's .mapping file, with an
// equation, a node and a word such as UZ. Throws ContentError.
std::vector<Label> parse_label_file(std::string_view bytes);

}  // namespace hbvm::io
