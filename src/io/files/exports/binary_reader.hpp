#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <string_view>

#include "io/files/bytes.hpp"

namespace hbvm::io {

// Takes numbers of 4 or 8 bytes from the front of a file, and throws ContentError at its end.
class BinaryReader {
 public:
  BinaryReader(std::string_view bytes, std::endian order) : rest_(bytes), order_(order) {}

  Index left() const { return std::ssize(rest_); }

  std::string_view bytes(Index count, Index width = 1) {
    if (count < 0) throw ContentError("the file is damaged: it states a negative size");
    if (count > left() / width) throw ContentError("the file is cut short");
    const std::string_view taken = rest_.substr(0, count * width);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  BinaryReader part(Index count, Index width = 1) { return {bytes(count, width), order_}; }

  Index integer(Index width) { return width == 4 ? take<std::int32_t>() : take<std::int64_t>(); }
  double real(Index width) { return width == 4 ? take<float>() : take<double>(); }

 private:
  template <class Number>
  Number take() {
    std::array<char, sizeof(Number)> copy;
    std::ranges::copy(bytes(copy.size()), copy.begin());
    if (order_ != std::endian::native) std::ranges::reverse(copy);
    return std::bit_cast<Number>(copy);
  }

  std::string_view rest_;
  std::endian order_;
};

}  // namespace hbvm::io
