#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "base/function_ref.hpp"
#include "hbvm/sparse_matrix.hpp"

// A spreadsheet's rows of totals and statistics, which are not data.
namespace hbvm::io {

struct TableRow {
  std::span<const std::string_view> cells;  // up to the last that is not empty
  Index line = 0;
};

// Whether one of the cells is a word such as "Total" or "Mean".
bool has_summary_label(std::span<const std::string_view> cells);

struct TableView {
  Index rows = 0;
  Index columns = 0;
  FunctionRef<TableRow(Index)> row;
  FunctionRef<std::optional<double>(std::string_view)> number;
  bool whole = true;  // if not, its totals cannot be checked
};

// Their places, in order. Where the label could be a name, the numbers must bear it out. Throws
// ContentError for a "Total" whose numbers do not.
std::vector<Index> find_summary_rows(const TableView& table);

}  // namespace hbvm::io
