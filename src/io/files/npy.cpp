#include "io/files/npy.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>

#include "base/ranks.hpp"
#include "io/files/bytes.hpp"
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
double read(const char* data, Index place, bool swapped) {
  std::array<char, sizeof(Number)> bytes;
  std::copy_n(data + place * sizeof(Number), sizeof(Number), bytes.begin());
  if (swapped) std::ranges::reverse(bytes);
  return static_cast<double>(std::bit_cast<Number>(bytes));
}

auto* reader_for(std::string_view type) {
  if (type == "f8") return read<double>;
  if (type == "f4") return read<float>;
  if (type == "i8") return read<std::int64_t>;
  if (type == "i4") return read<std::int32_t>;
  if (type == "i2") return read<std::int16_t>;
  if (type == "i1") return read<std::int8_t>;
  if (type == "u8") return read<std::uint64_t>;
  if (type == "u4") return read<std::uint32_t>;
  if (type == "u2") return read<std::uint16_t>;
  if (type == "u1" || type == "b1") return read<std::uint8_t>;
  if (type.starts_with('c')) throw ContentError("the array is complex; its values must be real");
  if (type.starts_with('O')) {
    throw ContentError(
        "the array holds Python objects; save a sparse matrix with scipy.sparse.save_npz");
  }
  throw ContentError("the array's type is not float64, float32, an integer or bool");
}

}  // namespace

NpyArray::NpyArray(std::string_view bytes) {
  if (bytes.size() < 12 || !bytes.starts_with("\x93NUMPY")) throw damaged_header();
  const size_t header_start = bytes[6] == 1 ? 10 : 12;
  const size_t header_end = bytes.find('\n', header_start);
  if (header_end == std::string_view::npos) throw damaged_header();
  const std::string_view header = bytes.substr(header_start, header_end - header_start);
  shape_ = parse_shape(text_after(header, "'shape'"));

  const std::string_view description = text_after(header, "'descr'");
  if (description.size() < 5) throw damaged_header();
  const std::string_view type = description.substr(2, description.find('\'', 2) - 2);
  read_ = reader_for(type);
  swapped_ = description[1] == (std::endian::native == std::endian::little ? '>' : '<');
  first_runs_fastest_ = text_after(header, "'fortran_order'").starts_with("True");

  const std::string_view data = bytes.substr(header_end + 1);
  const int width = type[1] - '0';
  data_ = data.data();
  size_ = std::ssize(data) / width;
  double count = 1;
  for (const Index side : shape_) count *= static_cast<double>(side);
  if (count * width != static_cast<double>(data.size())) {
    throw ContentError(
        fmt::format("the header promises {} values, but the file holds {}", count, size_));
  }
}

double NpyArray::operator[](Index place) const {
  if (++reads_ % (1 << 16) == 0) release_mapped_pages();
  Index stored = first_runs_fastest_ ? 0 : place;
  for (auto side = shape_.rbegin(); first_runs_fastest_ && side != shape_.rend(); ++side) {
    stored = stored * *side + place % *side;
    place /= *side;
  }
  const double value = read_(data_, stored, swapped_);
  if (!std::isfinite(value)) {
    throw ContentError(fmt::format("value {} is {}, not a finite number", stored + 1, value));
  }
  return value;
}

DenseArray NpyArray::dense() const {
  const Partition share = Partition::even(size_);
  require_memory(8.0 * static_cast<double>(share.count()), "the array");
  DenseArray array{.shape = shape_, .values = std::vector<double>(share.count())};
  for (Index i = 0; i < share.count(); ++i) array.values[i] = (*this)[share.first() + i];
  return array;
}

}  // namespace hbvm::io
