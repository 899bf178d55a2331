#include "io/files/checksum.hpp"

#include <zlib.h>

namespace hbvm::io {

std::uint32_t checksum(std::string_view bytes, std::uint32_t before) {
  if (bytes.empty()) return before;  // zlib starts afresh at a null pointer
  return crc32_z(before, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

}  // namespace hbvm::io
