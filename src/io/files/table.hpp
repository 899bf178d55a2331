#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm::io {

// CSV as people save it: cells apart by commas, semicolons, tabs, bars or spaces; decimal points
// or commas; quotes; and a title, comments, empty rows, totals and footnotes. All methods throw
// ContentError.
class TextTable {
 public:
  // From decode_text. Where `one_column` is expected, commas are decimal marks if they can be.
  explicit TextTable(std::string text, bool one_column = false);
  // Further lines of the table that `head` begins, the first of which has the number `line`.
  TextTable(const TextTable& head, std::string text, Index line);
  TextTable(const TextTable&) = delete;  // the cells point into the text
  TextTable& operator=(const TextTable&) = delete;

  Index rows() const { return std::ssize(rows_); }
  Index columns() const { return columns_; }
  Index first_line() const { return rows_[0].line; }  // of the data
  Index line_of(Index row) const { return rows_[row].line; }

  const std::vector<std::string>& header() const { return header_; }  // empty if there is none

  // pandas and R put the rows' labels in a first column without a name.
  bool has_row_labels() const { return columns_ > 1 && !header_.empty() && header_[0].empty(); }

  // By its exact name, or else in any letter case and without a unit, as in "Mass (kg)".
  std::optional<Index> find_column(std::string_view name) const;
  Index column(std::string_view name) const;

  bool is_empty(Index column) const;     // in all rows
  bool has_numbers(Index column) const;  // in any row
  std::vector<double> numbers(Index column, bool takes_inf = false) const;
  // Row after row, if they are one series that was wrapped: only the last row is short.
  std::optional<std::vector<double>> wrapped_numbers() const;
  std::vector<std::string> words(Index column) const;

 private:
  struct Row {
    Index line = 0;
    Index first = 0;  // in cells_
    Index width = 0;  // up to the last cell that is not empty
  };

  void split(size_t start, Index line = 1);
  bool has_decimal_commas_for_separators(bool one_column) const;
  void check_widths() const;
  void find_header();
  void find_decimal_mark();
  void drop_notes();
  void drop_summaries(bool whole);
  std::span<const std::string_view> cells(const Row& row) const;
  double number(const Row& row, Index column) const;
  std::string_view cell(const Row& row, Index column) const;

  std::string text_;
  char separator_ = ',';
  char decimal_mark_ = '.';
  std::vector<std::string_view> cells_;
  std::vector<Row> rows_;
  std::string_view leading_comment_;
  Index columns_ = 0;
  std::vector<std::string> header_;
  std::vector<std::string> upper_header_;  // has the names if header_ is a row of units
};

}  // namespace hbvm::io
