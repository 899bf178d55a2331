#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>

#include "io/files/bytes.hpp"
#include "io/files/formats.hpp"
#include "io/files/text.hpp"

namespace hbvm::io {
namespace {

constexpr size_t max_dimensions = 32;

ContentError damaged_header() { return ContentError("the NumPy header is damaged"); }

// The header is a Python dict: {'descr': '<f8', 'fortran_order': False, 'shape': (3, 4), }
std::string_view text_after(std::string_view header, std::string_view key) {
  const size_t colon = header.find(':', header.find(key));
  if (colon == std::string_view::npos) throw damaged_header();
  return trim(header.substr(colon + 1));
}

std::vector<Index> parse_shape(std::string_view text) {
  const size_t close = text.find(')');
  if (!text.starts_with('(') || close == std::string_view::npos) throw damaged_header();
  std::string sides(text.substr(1, close - 1));
  std::ranges::replace_if(
      sides, [](char c) { return c == ',' || c == 'L'; }, ' ');
  std::vector<Index> shape;
  for (const std::string_view side : split_words(sides)) {
    shape.push_back(whole_number(side, 0));
    if (shape.back() < 0 || shape.size() > max_dimensions) throw damaged_header();
  }
  return shape;
}

template <class Number>
std::vector<double> convert(std::string_view data, double count, bool swapped) {
  if (count * sizeof(Number) != static_cast<double>(data.size())) {
    throw ContentError(fmt::format("the header promises {} values, but the file holds {}", count,
                                   data.size() / sizeof(Number)));
  }
  require_memory(count * sizeof(double), "the array");
  std::vector<double> values(data.size() / sizeof(Number));
  for (size_t i = 0; i < values.size(); ++i) {
    std::array<char, sizeof(Number)> bytes;
    std::copy_n(data.data() + i * sizeof(Number), sizeof(Number), bytes.begin());
    if (swapped) std::ranges::reverse(bytes);
    values[i] = static_cast<double>(std::bit_cast<Number>(bytes));
    if (!std::isfinite(values[i])) {
      throw ContentError(fmt::format("value {} is {}, not a finite number", i + 1, values[i]));
    }
  }
  return values;
}

std::vector<double> read_values(std::string_view description, std::string_view data, double count) {
  if (description.size() < 5) throw damaged_header();
  const std::string_view type = description.substr(2, description.find('\'', 2) - 2);
  const bool swapped = description[1] == (std::endian::native == std::endian::little ? '>' : '<');
  if (type == "f8") return convert<double>(data, count, swapped);
  if (type == "f4") return convert<float>(data, count, swapped);
  if (type == "i8") return convert<std::int64_t>(data, count, swapped);
  if (type == "i4") return convert<std::int32_t>(data, count, swapped);
  if (type == "i2") return convert<std::int16_t>(data, count, swapped);
  if (type == "i1") return convert<std::int8_t>(data, count, swapped);
  if (type == "u8") return convert<std::uint64_t>(data, count, swapped);
  if (type == "u4") return convert<std::uint32_t>(data, count, swapped);
  if (type == "u2") return convert<std::uint16_t>(data, count, swapped);
  if (type == "u1" || type == "b1") return convert<std::uint8_t>(data, count, swapped);
  if (type.starts_with('c')) throw ContentError("the array is complex; its values must be real");
  if (type.starts_with('O')) {
    throw ContentError(
        "the array holds Python objects; save a sparse matrix with scipy.sparse.save_npz");
  }
  throw ContentError("the array's type is not float64, float32, an integer or bool");
}

// From the first index running fastest to the last.
std::vector<double> reorder(const std::vector<double>& values, const std::vector<Index>& shape) {
  std::vector<double> reordered(values.size());
  for (Index from = 0; from < std::ssize(values); ++from) {
    Index to = 0;
    Index rest = from;
    for (const Index side : shape) {
      to = to * side + rest % side;
      rest /= side;
    }
    reordered[to] = values[from];
  }
  return reordered;
}

}  // namespace

DenseArray parse_npy(std::string_view bytes) {
  if (bytes.size() < 12 || !bytes.starts_with("\x93NUMPY")) throw damaged_header();
  const size_t header_start = bytes[6] == 1 ? 10 : 12;
  const size_t header_end = bytes.find('\n', header_start);
  if (header_end == std::string_view::npos) throw damaged_header();
  const std::string_view header = bytes.substr(header_start, header_end - header_start);

  DenseArray array{.shape = parse_shape(text_after(header, "'shape'"))};
  double count = 1;
  for (const Index side : array.shape) count *= static_cast<double>(side);
  array.values = read_values(text_after(header, "'descr'"), bytes.substr(header_end + 1), count);
  if (text_after(header, "'fortran_order'").starts_with("True")) {
    array.values = reorder(array.values, array.shape);
  }
  return array;
}

}  // namespace hbvm::io
