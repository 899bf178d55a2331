#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "io/files/bytes.hpp"
#include "io/files/formats.hpp"
#include "io/files/text.hpp"
#include "io/files/triplets.hpp"

// Harwell-Boeing, and its successor Rutherford-Boeing: compressed columns in Fortran's fixed
// fields.
namespace hbvm::io {
namespace {

struct FieldFormat {
  Index per_line = 1;
  size_t width = 0;
};

// Takes the next format, such as (16I5) or (1P,4E20.12), from the fourth line.
FieldFormat take_format(std::string_view& line) {
  const size_t open = line.find('(');
  const size_t close = line.find(')', open);
  if (close == std::string_view::npos) throw ContentError(4, "a Fortran format is missing");
  const std::string_view whole = line.substr(open, close + 1 - open);
  line.remove_prefix(close + 1);

  std::string text = lower_case(whole);
  std::erase(text, ' ');
  FieldFormat format;
  const size_t letter = text.find_first_of("iedfg");
  if (letter != std::string::npos) {
    const char* const data = text.data();
    const size_t count = text.find_last_not_of("0123456789", letter - 1) + 1;
    std::from_chars(data + count, data + letter, format.per_line);
    const size_t width = text.find_first_not_of("sn", letter + 1);
    std::from_chars(data + width, data + text.size(), format.width);
  }
  // A scale factor changes the meaning of a number that has no exponent.
  const bool scaled = text.find('p') != std::string::npos && text.find('f') != std::string::npos;
  if (format.per_line < 1 || format.width < 1 || format.width > 100 || scaled) {
    throw ContentError(4, fmt::format("cannot read the Fortran format {}", excerpt(whole)));
  }
  return format;
}

// Calls use(text) for each of `count` fields.
template <class Use>
void read_fields(Lines& lines, FieldFormat format, Index count, const char* what, const Use& use) {
  for (Index done = 0; done < count;) {
    if (lines.done()) {
      throw ContentError(lines.number(),
                         fmt::format("the file ends after {} of {} {}", done, count, what));
    }
    const std::string_view line = lines.take();
    auto fields = split_words(line);
    if (fields.empty()) continue;
    // Some writers, SciPy among them, do not keep to their stated widths. So widths decide only
    // where fields touch.
    const Index expected = std::min(format.per_line, count - done);
    if (std::ssize(fields) != expected) {
      fields.clear();
      for (size_t at = 0; std::ssize(fields) < expected; at += format.width) {
        if (at >= line.size()) {
          throw ContentError(lines.number(), fmt::format("expected {} {} here", expected, what));
        }
        fields.push_back(trim(line.substr(at, format.width)));
      }
    }
    for (const std::string_view field : fields) use(field);
    done += expected;
  }
}

Symmetry symmetry_of(const std::string& type) {
  if (type[0] == 'c') throw ContentError(3, "the matrix is complex; its values must be real");
  if (type[2] == 'e') throw ContentError(3, "the matrix is stored by elements; assemble it first");
  return type[1] == 's' || type[1] == 'h' ? Symmetry::symmetric
         : type[1] == 'z'                 ? Symmetry::skew
                                          : Symmetry::general;
}

}  // namespace

bool is_harwell_boeing(std::string_view text) {
  Lines lines(text.substr(0, 1000));
  lines.take();
  lines.take();
  const auto words = split_words(lines.take());
  if (words.size() < 4 || !trim(lines.take()).starts_with('(')) return false;
  const std::string type = lower_case(words[0]);
  return type.size() == 3 && type.find_first_of("rcpi") == 0 &&
         type.find_first_of("suhzr", 1) == 1 && type.find_first_of("ae", 2) == 2;
}

SparseMatrix parse_harwell_boeing(std::string_view text) {
  Lines lines(text);
  lines.take();  // the title
  const auto line_counts = split_words(lines.take());
  const auto sizes = split_words(lines.take());
  const std::string type = lower_case(sizes[0]);
  const bool pattern = type[0] == 'p';
  Triplets matrix(whole_number(sizes[1], 3), whole_number(sizes[2], 3), symmetry_of(type), 3);
  const Index count = whole_number(sizes[3], 3);

  std::string_view formats = lines.take();
  const FieldFormat start_format = take_format(formats);
  const FieldFormat row_format = take_format(formats);
  const FieldFormat value_format = pattern ? FieldFormat{} : take_format(formats);
  const bool has_right_hand_sides = line_counts.size() > 4 && whole_number(line_counts[4], 2) > 0;
  if (has_right_hand_sides) lines.take();

  std::vector<Index> starts;
  read_fields(lines, start_format, matrix.columns() + 1, "column pointers",
              [&](auto field) { starts.push_back(whole_number(field, lines.number())); });
  if (starts.front() != 1 || starts.back() != count + 1 || !std::ranges::is_sorted(starts)) {
    throw ContentError(lines.number(),
                       fmt::format("the column pointers must rise from 1 to {}{}", count + 1,
                                   starts.front() == 0 ? "; these are zero-based" : ""));
  }
  std::vector<Index> rows;
  read_fields(lines, row_format, count, "row indices",
              [&](auto field) { rows.push_back(whole_number(field, lines.number())); });

  matrix.reserve(count);
  Index entry = 0;
  Index column = 1;
  const auto add = [&](double value) {
    while (starts[column] <= entry + 1) ++column;
    matrix.add(rows[entry++], column, value);
  };
  if (pattern) {
    while (entry < count) add(1);
  } else {
    read_fields(lines, value_format, count, "values", [&](std::string_view field) {
      std::string packed(field);
      std::ranges::replace(packed, ' ', '+');  // as in 0.15E 07
      add(finite_number(packed, lines.number()));
    });
  }
  return std::move(matrix).assemble();
}

}  // namespace hbvm::io
