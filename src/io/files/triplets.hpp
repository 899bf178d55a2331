#pragma once

#include <cmath>
#include <cstdint>
#include <string_view>
#include <vector>

#include "base/ranks.hpp"
#include "io/files/mapping.hpp"

namespace hbvm::io {

// The last is for files that do not say: they are symmetric if they hold only one triangle.
enum class Symmetry { general, symmetric, skew, if_one_triangle };

// A matrix as a file stores it. Every format is checked and assembled here. A rank is shown
// all entries, and keeps those of its even share of the rows.
class Triplets {
 public:
  // Refuses a shape that is impossible or too large for the memory. `line` is the header's.
  Triplets(Index rows, Index columns, Symmetry symmetry, Index line = 0);

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }

  // For a count that the file's own size has confirmed.
  void reserve(Index entries);

  // What this format's header says for a whole matrix, as advice. The text must last.
  void name_whole_form(std::string_view words) { whole_form_ = words; }

  // Indices count from 1.
  void add(Index row, Index column, double value, Index line = 0) {
    if (row < 1 || row > rows_ || column < 1 || column > columns_ || !std::isfinite(value) ||
        (symmetry_ == Symmetry::skew && row == column && value != 0)) {
      refuse(row, column, value, line);
    }
    has_lower_ |= row > column && value != 0;
    has_upper_ |= row < column && value != 0;
    if (++seen_ % (1 << 16) == 0) release_mapped_pages();
    if (!share_.holds(row - 1) && (symmetry_ == Symmetry::general || !share_.holds(column - 1)))
      return;
    row_.push_back(static_cast<std::int32_t>(row - 1));
    column_.push_back(static_cast<std::int32_t>(column - 1));
    value_.push_back(value);
  }

  // Fills in the other triangle, and sums duplicates.
  SparseMatrix assemble() &&;

 private:
  [[noreturn]] void refuse(Index row, Index column, double value, Index line) const;
  void require_one_triangle() const;
  SparseMatrix compress(bool mirrored) const;

  Index rows_;
  Index columns_;
  Symmetry symmetry_;
  Partition share_;
  std::string_view whole_form_ = "'general'";
  bool has_lower_ = false;
  bool has_upper_ = false;
  Index seen_ = 0;
  std::vector<std::int32_t> row_;
  std::vector<std::int32_t> column_;
  std::vector<double> value_;
};

}  // namespace hbvm::io
