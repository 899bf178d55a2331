#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "io/files/bytes.hpp"
#include "io/files/formats.hpp"
#include "io/files/text.hpp"
#include "io/files/triplets.hpp"

namespace hbvm::io {
namespace {

struct Banner {
  bool vector = false;
  bool coordinate = true;
  bool pattern = false;
  Symmetry symmetry = Symmetry::general;
};

Banner parse_banner(std::string_view line, Index number) {
  const std::string lower = lower_case(line);
  const auto words = split_words(std::string_view(lower).substr(lower.find("market") + 6));
  Banner banner;
  bool has_layout = false;
  for (const std::string_view word : words) {
    if (word == "coordinate" || word == "array") {
      banner.coordinate = word == "coordinate";
      has_layout = true;
    } else if (word == "vector") {
      banner.vector = true;
    } else if (word == "pattern") {
      banner.pattern = true;
    } else if (word == "symmetric" || word == "hermitian") {
      banner.symmetry = Symmetry::symmetric;
    } else if (word == "skew-symmetric") {
      banner.symmetry = Symmetry::skew;
    } else if (word == "complex") {
      throw ContentError(number, "the matrix is complex; its values must be real");
    } else if (word != "matrix" && word != "real" && word != "double" && word != "integer" &&
               word != "unsigned-integer" && word != "general") {
      throw ContentError(number, fmt::format("unknown word {} in the header", excerpt(word)));
    }
  }
  if (!has_layout || (banner.pattern && !banner.coordinate)) {
    throw ContentError(number,
                       "expected a header such as '%%MatrixMarket matrix coordinate real general'");
  }
  return banner;
}

// The words of the next line that has any, comments aside; none at the end of the file.
std::vector<std::string_view> take_words(Lines& lines) {
  while (!lines.done()) {
    const std::string_view line = lines.take();
    auto words = split_words(line.substr(0, line.find('%')));
    if (!words.empty()) return words;
  }
  return {};
}

// Takes a line of plain indices and a value in one pass. If it is anything else, nothing is taken
// and the general path reads it or says what is wrong.
bool take_plain_entry(Lines& lines, std::span<Index> indices, double* value) {
  const char* const first = lines.rest().data();
  const char* const end = first + lines.rest().size();
  const char* next = first;
  __builtin_prefetch(first + std::min<Index>(2048, end - first));  // the hardware stops at a page
  const auto skip_blanks = [&] {
    const char* const before = next;
    while (next != end && (*next == ' ' || *next == '\t')) ++next;
    return next != before;
  };
  skip_blanks();
  for (Index& index : indices) {
    const char* const start = next;
    std::uint64_t digits = 0;
    while (next != end && *next >= '0' && *next <= '9') digits = 10 * digits + (*next++ - '0');
    if (next == start || next - start > 18) return false;
    index = static_cast<Index>(digits);
    if (!skip_blanks() && value) return false;
  }
  if (value) {
    const auto [stop, error] = std::from_chars(next, end, *value);
    if (error != std::errc{} || !std::isfinite(*value)) return false;
    next = stop;
    skip_blanks();
  }
  if (next != end && *next != '\n') return false;
  lines.skip(next - first);
  return true;
}

// False at the end of the file.
bool take_entry(Lines& lines, std::span<Index> indices, double* value) {
  if (take_plain_entry(lines, indices, value)) return true;
  const auto words = take_words(lines);
  if (words.empty()) return false;
  const size_t expected = indices.size() + (value ? 1 : 0);
  if (words.size() != expected) {
    throw ContentError(lines.number(),
                       fmt::format("by the header an entry has {} numbers, but this line has {}",
                                   expected, words.size()));
  }
  for (size_t i = 0; i < indices.size(); ++i) indices[i] = whole_number(words[i], lines.number());
  if (value) *value = finite_number(words.back(), lines.number());
  return true;
}

[[noreturn]] void refuse_count(const Lines& lines, Index promised, Index found) {
  throw ContentError(
      lines.number(),
      fmt::format("the header promises {} entries, but the file ends after {}", promised, found));
}

void read_coordinates(Lines& lines, const Banner& banner, Index count, Triplets& matrix) {
  constexpr Index shortest_line = 4;
  matrix.reserve(std::min(count, std::ssize(lines.rest()) / shortest_line));
  Index place[2] = {1, 1};
  double value = 1;
  const std::span<Index> indices(place, banner.vector ? 1 : 2);
  for (Index entry = 0; entry < count; ++entry) {
    if (!take_entry(lines, indices, banner.pattern ? nullptr : &value)) {
      refuse_count(lines, count, entry);
    }
    matrix.add(place[0], place[1], value, lines.number());
  }
}

// By columns; of a symmetric matrix, from the diagonal down, and of a skew one, below it.
void read_array(Lines& lines, Symmetry symmetry, Triplets& matrix) {
  const Index rows = matrix.rows();
  const Index below = symmetry == Symmetry::skew ? 1 : 0;
  const Index count = symmetry == Symmetry::general ? rows * matrix.columns()
                                                    : (rows - below) * (rows - below + 1) / 2;
  Index found = 0;
  for (Index column = 1; column <= matrix.columns(); ++column) {
    for (Index row = symmetry == Symmetry::general ? 1 : column + below; row <= rows; ++row) {
      double value = 0;
      if (!take_entry(lines, {}, &value)) refuse_count(lines, count, found);
      ++found;
      if (value != 0) matrix.add(row, column, value, lines.number());
    }
  }
}

}  // namespace

bool is_matrix_market(std::string_view text) {
  const size_t first = text.find_first_not_of(" \t\n%");
  return first != std::string_view::npos && text.substr(0, first).find('%') < first &&
         lower_case(text.substr(first, 12)) == "matrixmarket";
}

SparseMatrix parse_matrix_market(std::string_view text) {
  Lines lines(text);
  std::string_view first_line;
  while (!lines.done() && lower_case(first_line).find("market") == std::string::npos) {
    first_line = lines.take();
  }
  const Banner banner = parse_banner(first_line, lines.number());

  const auto sizes = take_words(lines);
  if (sizes.size() != (banner.vector ? 1 : 2) + (banner.coordinate ? 1 : 0)) {
    throw ContentError(lines.number(), fmt::format("expected the number of rows{}{}",
                                                   banner.vector ? "" : ", columns",
                                                   banner.coordinate ? " and entries" : ""));
  }
  const Index line = lines.number();
  Triplets matrix(whole_number(sizes[0], line), banner.vector ? 1 : whole_number(sizes[1], line),
                  banner.symmetry, line);
  if (banner.coordinate) {
    const Index count = whole_number(sizes.back(), line);
    if (count < 0) throw ContentError(line, "the number of entries is negative");
    read_coordinates(lines, banner, count, matrix);
  } else {
    read_array(lines, banner.symmetry, matrix);
  }
  if (!take_words(lines).empty()) {
    throw ContentError(lines.number(), "there are more entries than the header promises");
  }
  return std::move(matrix).assemble();
}

}  // namespace hbvm::io
