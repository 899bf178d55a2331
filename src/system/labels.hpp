#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "hbvm/mesh.hpp"
#include "hbvm/values.hpp"

namespace hbvm {

std::optional<Label> parse_label(std::string_view text);
std::string label_text(const Label& label);

// There are none, or one for each row. They repeat in CalculiX's shells and beams, which it turns
// into solids. Throws OptionError.
void check_labels(const std::vector<Label>& labels, Index rows);

// Finds rows from the numbers or labels by which users name them.
class RowFinder {
 public:
  RowFinder(Index rows, const std::vector<Label>& labels);

  // From 0. Throws OptionError with the key.
  Index row_of(const Values& unknown, const std::string& key) const;

 private:
  Index rows_;
  std::multimap<std::pair<Index, int>, Index> labelled_;
};

}  // namespace hbvm
