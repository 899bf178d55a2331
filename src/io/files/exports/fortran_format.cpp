#include "io/files/exports/fortran_format.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "io/files/bytes.hpp"
#include "io/files/text.hpp"

namespace hbvm::io {
namespace {

constexpr size_t npos = std::string_view::npos;

// Far above any real format. They bound the work that nested repeat counts can ask for.
constexpr int most_steps = 100000, deepest_group = 8, largest_count = 10000;

// Follows a format as a READ statement would, and notes the fields of each line.
class FormatWalk {
 public:
  FormatWalk(std::string_view text, Index line) : written_(text), line_(line) {
    text_ = lower_case(text);
    std::erase(text_, ' ');
  }

  std::vector<std::vector<FortranField>> lines;

  // At its end a format starts a new line, and goes back to its last outermost group. The scale
  // stays as it was left.
  void follow_to_end() {
    at_ = restart_;
    start_line();
    items(0);
  }

  [[noreturn]] void refuse() const {
    throw ContentError(line_, fmt::format("cannot read the Fortran format {}", excerpt(written_)));
  }

 private:
  bool take(std::string_view word) {
    if (!std::string_view(text_).substr(at_).starts_with(word)) return false;
    at_ += word.size();
    return true;
  }

  std::optional<int> take_number() {
    int number = 0;
    const auto [end, error] = std::from_chars(&text_[at_], text_.data() + text_.size(), number);
    if (error != std::errc()) return std::nullopt;
    if (number < -largest_count || number > largest_count) refuse();
    at_ = end - text_.data();
    return number;
  }

  int take_size() {
    const std::optional<int> size = take_number();
    if (!size || *size < 0) refuse();
    return *size;
  }

  void count_step() {
    if (++steps_ > most_steps) refuse();
  }

  void start_line() {
    count_step();
    lines.emplace_back();
    next_.start = 0;
  }

  void items(int depth) {
    if (depth > deepest_group) refuse();
    while (!take(")")) {
      count_step();
      if (!take(",") && !take(":")) item(depth);
    }
  }

  void item(int depth) {
    const size_t begin = at_;
    take("+");
    const std::optional<int> number = take_number();
    const int count = number.value_or(1);
    if (number && take("p")) {
      next_.scale = count;
    } else if (count < 1) {
      refuse();
    } else if (take("(")) {
      if (depth == 0) restart_ = begin;
      const size_t inside = at_;
      for (int i = 0; i < count; ++i) {
        count_step();
        at_ = inside;
        items(depth + 1);
      }
    } else if (take("/")) {
      for (int i = 0; i < count; ++i) start_line();
    } else if (take("x")) {
      next_.start += count;
    } else if (!take_setting()) {
      take_fields(count);
    }
  }

  bool take_setting() {
    if (take("tr")) {
      next_.start += take_size();
    } else if (take("tl")) {
      next_.start -= std::min<size_t>(next_.start, take_size());
    } else if (take("t")) {
      next_.start = std::max(take_size(), 1) - 1;
    } else if (take("bz") || take("bn")) {
      next_.blanks_are_zeros = text_[at_ - 1] == 'z';
    } else {
      return take("sp") || take("ss") || take("s");  // these are about writing signs
    }
    return true;
  }

  void take_fields(int count) {
    const bool whole = take("i");
    if (!whole && !take("es") && !take("en") && !take("e") && !take("d") && !take("f") &&
        !take("g")) {
      refuse();
    }
    FortranField field = next_;
    field.width = take_size();
    const int decimals = take(".") ? take_size() : 0;
    if (!whole && take("e")) take_size();  // the digits of a written exponent
    if (field.width == 0) refuse();
    field.decimals = whole ? 0 : decimals;
    if (whole) field.scale = 0;
    for (int i = 0; i < count; ++i, field.start += field.width) {
      count_step();
      lines.back().push_back(field);
    }
    next_.start = field.start;
  }

  std::string_view written_;
  Index line_;
  std::string text_;
  size_t at_ = 0;
  size_t restart_ = 1;
  int steps_ = 0;
  FortranField next_;
};

}  // namespace

std::string_view FortranField::text_in(std::string_view line) const {
  return line.substr(std::min(start, line.size()), width);
}

double FortranField::value_of(std::string_view text, Index line) const {
  // Nearly every number has its point and its exponent, and then the format adds nothing.
  if (!blanks_are_zeros && text.find('.') != npos &&
      (scale == 0 || text.find('E') != npos || text.find('D') != npos)) {
    const std::optional<double> value = parse_number(trim(text));
    if (value && std::isfinite(*value)) return *value;
  }
  std::string digits(text.substr(std::min(text.find_first_not_of(" \t"), text.size())));
  if (blanks_are_zeros) std::ranges::replace(digits, ' ', '0');
  std::erase_if(digits, [](char c) { return c == ' ' || c == '\t'; });
  if (digits.empty()) return 0;

  // An exponent starts with a letter, or with a sign alone.
  const size_t mark = digits.find_first_of("eEdDqQ+-", 1);
  Index exponent = -scale;
  if (mark != npos) {
    const bool lettered = digits[mark] != '+' && digits[mark] != '-';
    const std::string_view written = std::string_view(digits).substr(mark + (lettered ? 1 : 0));
    if (written.find_first_not_of("+-0123456789") != npos || !parse_number(written))
      throw ContentError(line, fmt::format("{} is not a number", excerpt(trim(text))));
    exponent = whole_number(written, line);
    digits.resize(mark);
  }
  if (digits.find_first_not_of("+-.0123456789") != npos || !parse_number(digits))
    return finite_number(trim(text), line);  // which says what is wrong
  if (digits.find('.') == npos) exponent -= decimals;
  return finite_number(exponent == 0 ? digits : fmt::format("{}e{}", digits, exponent), line);
}

FortranFormat::FortranFormat(std::string_view text, Index line) {
  FormatWalk walk(text, line);
  if (!text.starts_with('(')) walk.refuse();
  // The third pass starts with the scale that the second leaves, as all later ones do.
  for (int pass = 0; pass < 3; ++pass) {
    first_repeated_ = walk.lines.size();
    walk.follow_to_end();
  }
  const auto has_fields = [](const std::vector<FortranField>& fields) { return !fields.empty(); };
  if (std::none_of(walk.lines.begin() + first_repeated_, walk.lines.end(), has_fields))
    walk.refuse();
  lines_ = std::move(walk.lines);
}

const std::vector<FortranField>& FortranFormat::fields(Index line) const {
  const auto place = static_cast<size_t>(line);
  if (place < lines_.size()) return lines_[place];
  return lines_[first_repeated_ + (place - first_repeated_) % (lines_.size() - first_repeated_)];
}

std::string_view take_format(std::string_view& line) {
  const size_t open = line.find('(');
  int depth = 0;
  for (size_t at = open; at < line.size(); ++at) {
    depth += line[at] == '(' ? 1 : line[at] == ')' ? -1 : 0;
    if (depth > 0) continue;
    const std::string_view format = line.substr(open, at + 1 - open);
    line.remove_prefix(at + 1);
    return format;
  }
  return {};
}

}  // namespace hbvm::io
