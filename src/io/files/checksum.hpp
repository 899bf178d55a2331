#pragma once

#include <bit>
#include <cstdint>
#include <span>
#include <string_view>

namespace hbvm::io {

static_assert(std::endian::native == std::endian::little, "stored numbers are little-endian");

template <class Number>
std::string_view bytes_of(std::span<const Number> numbers) {
  return {reinterpret_cast<const char*>(numbers.data()), numbers.size_bytes()};
}

// CRC-32, continued from that of the bytes before.
std::uint32_t checksum(std::string_view bytes, std::uint32_t before = 0);

}  // namespace hbvm::io
