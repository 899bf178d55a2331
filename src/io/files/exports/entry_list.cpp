#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "io/files/bytes.hpp"
#include "io/files/exports/exports.hpp"
#include "io/files/exports/row_labels.hpp"
#include "io/files/text.hpp"
#include "io/files/triplets.hpp"

// Abaqus's *MATRIX OUTPUT has "row column value" with FORMAT=COORDINATE, and otherwise "node,
// direction, node, direction, value". CalculiX's .sti and .mas files have the first form. Neither
// states a size, or whether one triangle stands for both.
namespace hbvm::io {
namespace {

constexpr size_t numbered_width = 3, labelled_width = 5;

// With a sign and two digits, as solvers write it.
bool has_whole_exponent(std::string_view number) {
  constexpr std::string_view tail = "e+00";
  if (number.size() <= tail.size()) return false;
  const char letter = number[number.size() - tail.size()];
  const char sign = number[number.size() - tail.size() + 1];
  const auto is_letter = [](char c) { return c == 'e' || c == 'E' || c == 'd' || c == 'D'; };
  const auto is_sign = [](char c) { return c == '+' || c == '-'; };
  return (is_letter(letter) && is_sign(sign)) || is_sign(letter);  // or with three digits
}

std::optional<Index> plain_integer(std::string_view field) {
  Index value = 0;
  const auto [end, error] = std::from_chars(field.data(), field.data() + field.size(), value);
  if (error != std::errc() || end != field.data() + field.size()) return std::nullopt;
  return value;
}

// The fields of each line that is no comment. Commas and blanks part them.
class EntryLines {
 public:
  explicit EntryLines(std::string_view text) : lines_(text) {}

  bool next() {
    for (width_ = 0; width_ == 0 && !lines_.done();) {
      if (lines_.number() % (1 << 16) == 0) release_mapped_pages();
      line_ = lines_.take();
      split();
      if (width_ > 0 && (fields_[0].starts_with("**") || fields_[0][0] == '%' ||
                         fields_[0][0] == '#' || fields_[0].starts_with("```"))) {
        width_ = 0;
      }
    }
    return width_ > 0;
  }

  size_t width() const { return width_; }
  Index number() const { return lines_.number(); }
  std::string_view text() const { return trim(line_); }
  std::string_view field(size_t place) const { return fields_[place]; }

  Index index(size_t place) const { return whole_number(fields_[place], number()); }
  Label label(size_t place) const {
    return checked_label(index(place), index(place + 1), number());
  }
  double value() const { return finite_number(fields_[width_ - 1], number()); }

  void require_width(size_t width) const {
    if (width_ == width) return;
    throw ContentError(number(), fmt::format("each entry has {} numbers, but {} has {}", width,
                                             excerpt(text()), width_));
  }

 private:
  void split() {
    const auto parts = [](char c) { return c == ' ' || c == ',' || c == '\t'; };
    for (const char *at = line_.data(), *end = at + line_.size();; ++width_) {
      const char* const first = std::find_if_not(at, end, parts);
      if (first == end) return;
      at = std::find_if(first, end, parts);
      if (width_ < fields_.size()) fields_[width_] = {first, at};
    }
  }

  Lines lines_;
  std::string_view line_;
  std::array<std::string_view, labelled_width> fields_;
  size_t width_ = 0;
};

// Shows each entry to `see`, and returns their number. No header tells that a file is cut short,
// but a last number that has lost its exponent does.
Index survey(std::string_view text, size_t width, FunctionRef<void(const EntryLines&)> see) {
  Index count = 0, with_exponent = 0;
  for (EntryLines entry(text); entry.next(); ++count) {
    entry.require_width(width);
    const std::string_view value = entry.field(width - 1);
    if (value.end() == text.end() && count > 0 && with_exponent == count &&
        !has_whole_exponent(value)) {
      throw ContentError(entry.number(), "the file is cut short within its last number");
    }
    with_exponent += has_whole_exponent(value);
    see(entry);
  }
  return count;
}

// A first line "n n count" would pass for an entry at the end of the diagonal.
void refuse_line_of_sizes(std::string_view text, Index size, Index count) {
  EntryLines first(text);
  first.next();
  if (size > 1 && first.index(0) == size && first.index(1) == size &&
      plain_integer(first.field(2)) == count - 1) {
    throw ContentError(first.number(),
                       "these are the sizes of a Matrix Market file, whose first line is missing: "
                       "'%%MatrixMarket matrix coordinate real general', or 'symmetric'");
  }
}

Contents parse_numbered(std::string_view text) {
  Index size = 1, line = 0;
  const Index count = survey(text, numbered_width, [&](const EntryLines& entry) {
    const Index larger = std::max(entry.index(0), entry.index(1));
    if (larger > size) std::tie(size, line) = std::pair(larger, entry.number());
  });
  refuse_line_of_sizes(text, size, count);
  Triplets matrix(size, size, Symmetry::if_one_triangle, line);
  matrix.reserve(count);
  for (EntryLines entry(text); entry.next();)
    matrix.add(entry.index(0), entry.index(1), entry.value(), entry.number());
  return {.array = std::move(matrix).assemble(), .states_size = false};
}

Contents parse_labelled(std::string_view text) {
  RowOrder order;
  const Index count = survey(text, labelled_width, [&](const EntryLines& entry) {
    order.see(entry.label(0), entry.label(2));
  });
  std::vector<Label> labels = order.labels();
  const RowsByLabel rows = rows_by_label(labels);
  Triplets matrix(std::ssize(labels), std::ssize(labels), Symmetry::if_one_triangle);
  matrix.reserve(count);
  for (EntryLines entry(text); entry.next();) {
    matrix.add(rows.at(entry.label(0)) + 1, rows.at(entry.label(2)) + 1, entry.value(),
               entry.number());
  }
  return {.array = std::move(matrix).assemble(), .labels = std::move(labels)};
}

// Shows each of a load's lines to `see`.
void for_each_load(std::string_view text, FunctionRef<void(const EntryLines&)> see) {
  int keywords = 0;
  for (EntryLines line(text); line.next();) {
    if (!line.field(0).starts_with('*')) {
      see(line);
    } else if (lower_case(line.text()).find("imaginary") != std::string::npos) {
      throw ContentError(line.number(), "the load is complex; its values must be real");
    } else if (++keywords > 1) {
      throw ContentError(line.number(), "there is more than one load; give each its own file");
    }
  }
}

}  // namespace

bool is_entry_list(std::string_view text, Selection::Wanted wanted) {
  if (wanted == Selection::Wanted::anything) return false;
  EntryLines entry(text);
  if (!entry.next()) return false;
  const size_t width = entry.width();
  if (width != numbered_width && width != labelled_width) return false;
  const bool starts_on_diagonal = entry.field(0) == entry.field(width / 2);
  size_t count = 0;
  bool as_solvers_write = true;
  do {
    if (entry.width() != width) break;
    for (size_t place = 0; place + 1 < width; ++place) {
      if (!plain_integer(entry.field(place))) return false;
    }
    as_solvers_write = as_solvers_write && has_whole_exponent(entry.field(width - 1)) &&
                       entry.index(width == numbered_width ? 0 : 1) > 0 &&
                       entry.index(width - 2) > 0;
  } while (++count <= width && entry.next());
  // Where a square matrix is wanted, a table that is not square can only be a list of entries. One
  // line is left to be a row of lumped masses.
  return (as_solvers_write && (count > 1 || starts_on_diagonal)) ||
         (wanted == Selection::Wanted::structural_matrix && count != width && count > 1);
}

Contents parse_entry_list(std::string_view text) {
  EntryLines first(text);
  first.next();
  return first.width() == numbered_width ? parse_numbered(text) : parse_labelled(text);
}

bool is_abaqus_load(std::string_view text) {
  EntryLines first(text);
  return first.next() && lower_case(first.field(0)) == "*cload";
}

Contents parse_abaqus_load(std::string_view text) {
  RowOrder order;
  Index size = 1;
  size_t width = 0;
  for_each_load(text, [&](const EntryLines& line) {
    if (width == 0) width = line.width() == 2 ? 2 : 3;
    line.require_width(width);
    if (width == 2) size = std::max(size, line.index(0));
    if (width == 3) order.see(line.label(0), line.label(0));
  });
  std::vector<Label> labels = order.labels();
  const RowsByLabel rows = rows_by_label(labels);
  Triplets load(std::max(size, std::ssize(labels)), 1, Symmetry::general);
  for_each_load(text, [&](const EntryLines& line) {
    load.add(width == 2 ? line.index(0) : rows.at(line.label(0)) + 1, 1, line.value(),
             line.number());
  });
  return {.array = std::move(load).assemble(), .labels = std::move(labels), .states_size = false};
}

}  // namespace hbvm::io
