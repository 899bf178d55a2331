#include <fmt/core.h>

#include <algorithm>
#include <span>

#include "io/files/bytes.hpp"
#include "io/files/exports/exports.hpp"
#include "io/files/exports/fortran_format.hpp"
#include "io/files/text.hpp"
#include "io/files/triplets.hpp"

// Harwell-Boeing, and its successor Rutherford-Boeing: compressed columns in Fortran's fixed
// fields.
namespace hbvm::io {
namespace {

FortranFormat next_format(std::string_view& fourth_line) {
  const std::string_view format = take_format(fourth_line);
  if (format.empty()) throw ContentError(4, "a Fortran format is missing");
  return {format, 4};
}

// One of the file's arrays. The three are read side by side, so that none is held.
class Fields {
 public:
  Fields(Lines lines, const FortranFormat& format, Index count, const char* what)
      : lines_(lines), format_(&format), count_(count), what_(what) {}

  const Lines& lines() const { return lines_; }

  Index next_whole() {
    const std::string_view text = trim(next());
    return whole_number(text, lines_.number());
  }

  double next_real() {
    const std::string_view text = next();
    return (*fields_)[place_ - 1].value_of(text, lines_.number());
  }

 private:
  std::string_view next() {
    while (place_ == texts_.size()) take_line();
    if (++done_ % (1 << 16) == 0) release_mapped_pages();
    return texts_[place_++];
  }

  void take_line() {
    if (lines_.done()) {
      throw ContentError(lines_.number(),
                         fmt::format("the file ends after {} of {} {}", done_, count_, what_));
    }
    const std::string_view line = lines_.take();
    texts_ = split_words(line);
    place_ = 0;
    fields_ = &format_->fields(lines_taken_);
    if (texts_.empty() && !fields_->empty()) return;
    ++lines_taken_;
    // Some writers, SciPy among them, do not keep to their stated widths. So widths decide only
    // where the words are not the expected numbers.
    const Index expected = std::min(std::ssize(*fields_), count_ - done_);
    const auto is_number = [](std::string_view word) { return parse_number(word).has_value(); };
    if (std::ssize(texts_) == expected && std::ranges::all_of(texts_, is_number)) return;
    texts_.clear();
    for (const FortranField& field : std::span(*fields_).first(expected)) {
      if (field.start >= line.size()) {
        throw ContentError(lines_.number(), fmt::format("expected {} {} here", expected, what_));
      }
      texts_.push_back(field.text_in(line));
    }
  }

  Lines lines_;
  const FortranFormat* format_;
  Index count_;
  const char* what_;
  Index done_ = 0;
  Index lines_taken_ = 0;
  const std::vector<FortranField>* fields_ = nullptr;  // of the present line
  std::vector<std::string_view> texts_;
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
  matrix.name_whole_form("the type RUA");
  const Index count = whole_number(sizes[3], 3);

  std::string_view formats = lines.take();
  const FortranFormat start_format = next_format(formats);
  const FortranFormat row_format = next_format(formats);
  const FortranFormat value_format = pattern ? row_format : next_format(formats);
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
