#include <fmt/core.h>

#include <algorithm>

#include "io/files/bytes.hpp"
#include "io/files/record_file.hpp"
#include "io/files/text.hpp"

// Lines of title, a line with the count and the interval, and then the values, several to a line.
// That line is "NPTS= 5372, DT= .0100 SEC" in newer files, and "4096 0.0100 NPTS, DT" in older.
namespace hbvm::io {
namespace {

constexpr size_t npos = std::string_view::npos;

// The database writes three lines of title. This leaves room for notes that people add.
constexpr Index longest_title = 20;

// Takes lines up to the one that names NPTS and DT, and returns the two numbers on it as text.
std::optional<std::pair<std::string, std::string>> take_header(Lines& lines) {
  while (!lines.done() && lines.number() <= longest_title) {
    std::string line = lower_case(trim(lines.take()));
    const size_t count_at = line.find("npts"), interval_at = line.find("dt");
    if (count_at == npos || interval_at == npos || line[0] == '#' || line[0] == '%') continue;
    // The s is that of a unit that touches its number.
    std::ranges::replace_if(
        line, [](char c) { return c == ',' || c == '=' || c == 's'; }, ' ');
    std::vector<std::string_view> numbers = split_words(line);
    std::erase_if(numbers, [](std::string_view word) { return !parse_number(word); });
    numbers.resize(2);
    if (interval_at < count_at) std::swap(numbers[0], numbers[1]);
    return std::pair(std::string(numbers[0]), std::string(numbers[1]));
  }
  return std::nullopt;
}

// Fortran's fixed fields leave no space before a minus sign: -.1E-02-.2E-02. An exponent's sign
// differs from a number's in that no decimal point follows it.
size_t first_number_length(std::string_view word) {
  for (size_t sign = word.find_first_of("+-", 1); sign != npos;) {
    const size_t next = word.find_first_of("+-", sign + 1);
    if (word.find('.', sign) < next) return sign;
    sign = next;
  }
  return word.size();
}

}  // namespace

bool is_peer(std::string_view text) {
  Lines lines(text);
  return take_header(lines).has_value();
}

bool has_columns_under_peer_header(std::string_view text) {
  Lines lines(text);
  const auto header = take_header(lines);
  Index rows = 0;
  while (header && !lines.done()) {
    const std::string_view line = trim(lines.take());
    if (line.find_first_of("+-.0123456789") != 0) continue;
    if (line.find_first_of(" \t,;") == npos) return false;
    ++rows;
  }
  return rows > 1 && parse_number(header->first) == rows;
}

Samples parse_peer(std::string_view text) {
  Lines lines(text);
  const auto header = take_header(lines);
  const Index header_line = lines.number();
  if (!header || header->first.empty() || header->second.empty()) {
    throw ContentError(header_line, "expected a number for NPTS and one for DT");
  }
  const Index count = whole_number(header->first, header_line);
  const double dt = finite_number(header->second, header_line);
  if (count <= 0 || dt <= 0) {
    throw ContentError(header_line,
                       fmt::format("NPTS and DT must be positive, not {} and {}", count, dt));
  }

  std::vector<double> values;
  while (!lines.done()) {
    for (std::string_view word : split_words(lines.take())) {
      while (!word.empty()) {
        const size_t length = first_number_length(word);
        const double value = finite_number(word.substr(0, length), lines.number());
        word.remove_prefix(length);
        if (std::ssize(values) < count) {
          values.push_back(value);
        } else if (value != 0) {  // zeros may pad the last line
          throw ContentError(lines.number(),
                             fmt::format("there are more values than NPTS = {}", count));
        }
      }
    }
  }
  if (std::ssize(values) < count) {
    throw ContentError(lines.number(),
                       fmt::format("the file ends after {} values, but line {} has NPTS = {}",
                                   values.size(), header_line, count));
  }
  return {.times = even_times(dt, values.size()), .values = std::move(values)};
}

}  // namespace hbvm::io
