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

// One of the file's arrays. The three are read side by side, so that none is held.
class Fields {
 public:
  Fields(Lines lines, FieldFormat format, Index count, const char* what)
      : lines_(lines), format_(format), count_(count), what_(what) {}

  const Lines& lines() const { return lines_; }

  std::string_view next() {
    while (place_ == fields_.size()) take_line();
    if (++done_ % (1 << 16) == 0) release_mapped_pages();
    return fields_[place_++];
  }

  Index next_whole() {
    const std::string_view field = next();
    return whole_number(field, lines_.number());
  }

  double next_real() {
    std::string packed(next());
    std::ranges::replace(packed, ' ', '+');  // as in 0.15E 07
    return finite_number(packed, lines_.number());
  }

 private:
  void take_line() {
    if (lines_.done()) {
      throw ContentError(lines_.number(),
                         fmt::format("the file ends after {} of {} {}", done_, count_, what_));
    }
    const std::string_view line = lines_.take();
    fields_ = split_words(line);
    place_ = 0;
    // Some writers, SciPy among them, do not keep to their stated widths. So widths decide only
    // where fields touch.
    const Index expected = std::min(format_.per_line, count_ - done_);
    if (fields_.empty() || std::ssize(fields_) == expected) return;
    fields_.clear();
    for (size_t at = 0; std::ssize(fields_) < expected; at += format_.width) {
      if (at >= line.size()) {
        throw ContentError(lines_.number(), fmt::format("expected {} {} here", expected, what_));
      }
      fields_.push_back(trim(line.substr(at, format_.width)));
    }
  }

  Lines lines_;
  FieldFormat format_;
  Index count_;
  const char* what_;
  Index done_ = 0;
  std::vector<std::string_view> fields_;
  size_t place_ = 0;
};

// Returns the lines that follow.
Lines check_pointers(Fields starts, Index columns, Index entries) {
  const Index first = starts.next_whole();
  Index last = first;
  bool rising = true;
  for (Index column = 0; column < columns; ++column) {
    const Index start = starts.next_whole();
    rising = rising && start >= last;
    last = start;
  }
  if (first == 1 && last - 1 == entries && rising) return starts.lines();
  throw ContentError(starts.lines().number(),
                     fmt::format("the column pointers must rise from 1 to {}{}", entries + 1,
                                 first == 0 ? "; these are zero-based" : ""));
}

Lines lines_after(Fields fields, Index count) {
  for (Index field = 0; field < count; ++field) fields.next_whole();
  return fields.lines();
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

  Fields starts(lines, start_format, matrix.columns() + 1, "column pointers");
  Fields rows(check_pointers(starts, matrix.columns(), count), row_format, count, "row indices");
  Fields values(lines_after(rows, count), value_format, count, "values");
  matrix.reserve(count);
  for (Index column = 1, entry = starts.next_whole(); column <= matrix.columns(); ++column) {
    for (const Index end = starts.next_whole(); entry < end; ++entry) {
      const Index row = rows.next_whole();
      matrix.add(row, column, pattern ? 1 : values.next_real());
    }
  }
  return std::move(matrix).assemble();
}

}  // namespace hbvm::io
