#include <fmt/core.h>
#include <zlib.h>

#include <cstdint>

#include "io/files/bytes.hpp"
#include "io/files/formats.hpp"
#include "io/files/text.hpp"

// As much of the zip format as NumPy writes: stored or deflated members, and 64-bit sizes.
namespace hbvm::io {
namespace {

constexpr std::uint64_t max_members = 1000;
constexpr std::uint64_t see_zip64 = 0xFFFFFFFF;

ContentError damaged() { return ContentError("the archive is damaged or cut short"); }

std::string_view slice(std::string_view bytes, std::uint64_t at, std::uint64_t size) {
  if (at > bytes.size() || size > bytes.size() - at) throw damaged();
  return bytes.substr(at, size);
}

std::uint64_t little_endian(std::string_view bytes, std::uint64_t at, int size) {
  const std::string_view field = slice(bytes, at, size);
  std::uint64_t value = 0;
  for (int i = size - 1; i >= 0; --i) value = value << 8 | static_cast<unsigned char>(field[i]);
  return value;
}

std::string_view zip64_field(std::string_view extra) {
  for (size_t at = 0; at + 4 <= extra.size();) {
    const std::string_view field = slice(extra, at + 4, little_endian(extra, at + 2, 2));
    if (little_endian(extra, at, 2) == 1) return field;
    at += 4 + field.size();
  }
  return {};
}

void read_member(std::string_view bytes, std::string_view record, std::string_view extra,
                 Spool& content) {
  std::uint64_t size = little_endian(record, 24, 4);
  std::uint64_t packed_size = little_endian(record, 20, 4);
  std::uint64_t offset = little_endian(record, 42, 4);
  size_t used = 0;
  for (std::uint64_t* field : {&size, &packed_size, &offset}) {
    if (*field == see_zip64) *field = little_endian(zip64_field(extra), 8 * used++, 8);
  }
  const std::string_view header = slice(bytes, offset, 30);
  const std::string_view packed =
      slice(bytes, offset + 30 + little_endian(header, 26, 2) + little_endian(header, 28, 2),
            packed_size);

  const std::uint64_t method = little_endian(record, 10, 2);
  if (method != 0 && method != Z_DEFLATED) {
    throw ContentError("the archive is compressed by another method than NumPy's");
  }
  if (method == 0) {
    for_each_piece(packed, [&](std::string_view piece) { content.append(piece); });
  } else {
    inflate_exactly(packed, size, content);
  }
  uLong sum = 0;
  for_each_piece(content.view(), [&](std::string_view piece) {
    sum = crc32_z(sum, reinterpret_cast<const Bytef*>(piece.data()), piece.size());
  });
  if (sum != little_endian(record, 16, 4)) throw damaged();
}

}  // namespace

std::map<std::string, Spool> parse_zip(std::string_view bytes) {
  const size_t end = bytes.rfind("PK\5\6");
  if (end == std::string_view::npos) throw damaged();
  const std::uint64_t count = little_endian(bytes, end + 10, 2);
  std::uint64_t at = little_endian(bytes, end + 16, 4);
  if (at == see_zip64) at = little_endian(bytes, little_endian(bytes, end - 12, 8) + 48, 8);
  if (count > max_members) {
    throw ContentError(fmt::format("the archive has more than {} members", max_members));
  }

  std::map<std::string, Spool> members;
  for (std::uint64_t member = 0; member < count; ++member) {
    const std::string_view record = slice(bytes, at, 46);
    if (!record.starts_with("PK\1\2")) throw damaged();
    const std::string_view name = slice(bytes, at + 46, little_endian(record, 28, 2));
    const std::string_view extra =
        slice(bytes, at + 46 + name.size(), little_endian(record, 30, 2));
    members.erase(std::string(name));
    read_member(bytes, record, extra, members[std::string(name)]);
    at += 46 + name.size() + extra.size() + little_endian(record, 32, 2);
  }
  return members;
}

}  // namespace hbvm::io
