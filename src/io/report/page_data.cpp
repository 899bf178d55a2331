#include "io/report/page_data.hpp"

#include "io/files/checksum.hpp"

namespace hbvm::io {

std::string json_text(std::string_view text, size_t longest) {
  std::string json = "\"";
  for (const char c : text.substr(0, longest)) {
    const bool plain = static_cast<unsigned char>(c) >= ' ' && c != '"' && c != '\\' && c != '<';
    json += plain ? std::string(1, c) : fmt::format("\\u{:04x}", static_cast<int>(c));
  }
  return json + (text.size() > longest ? "…\"" : "\"");
}

std::string base64(std::string_view bytes) {
  constexpr std::string_view digits =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string json((bytes.size() + 2) / 3 * 4 + 2, '=');
  char* out = json.data() + 1;
  unsigned pending = 0;
  int bits = 0;
  for (const unsigned char byte : bytes) {
    pending = pending << 8 | byte;
    for (bits += 8; bits >= 6; bits -= 6) *out++ = digits[pending >> (bits - 6) & 63];
  }
  if (bits > 0) *out = digits[pending << (6 - bits) & 63];
  json.front() = json.back() = '"';
  return json;
}

std::string packed(const std::vector<double>& values) { return base64(bytes_of<double>(values)); }

std::string curve_list(std::span<const std::string> names, const std::vector<Curve>& curves) {
  return list(std::ssize(curves), [&](Index i) {
    return fmt::format(R"({{"name":{},"t":{},"y":{}}})", json_text(names[i]), packed(curves[i].t),
                       packed(curves[i].y));
  });
}

}  // namespace hbvm::io
