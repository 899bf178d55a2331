#include "io/files/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>

#include "io/files/bytes.hpp"

namespace hbvm::io {
namespace {

using namespace std::string_view_literals;

constexpr char32_t undecoded = 0xFFFD;
constexpr std::string_view blanks = " \t\n\f\v";

struct Encoding {
  size_t unit = 1;  // bytes
  bool big_endian = false;
};

// By the byte-order mark, or else by where the zero bytes of ASCII characters fall.
Encoding detect_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return {4, false};
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return {4, true};
  if (bytes.starts_with("\xFF\xFE")) return {2, false};
  if (bytes.starts_with("\xFE\xFF")) return {2, true};
  const size_t sample = std::min<size_t>(bytes.size(), 256);
  size_t zeros[2] = {0, 0};
  for (size_t i = 0; i < sample; ++i) zeros[i % 2] += bytes[i] == 0;
  if (4 * zeros[1] > sample && 8 * zeros[0] < zeros[1]) return {2, false};
  if (4 * zeros[0] > sample && 8 * zeros[1] < zeros[0]) return {2, true};
  return {};
}

bool is_surrogate(char32_t code) { return code >= 0xD800 && code < 0xE000; }

char32_t take_unit(std::string_view& bytes, Encoding encoding) {
  if (bytes.size() < encoding.unit) throw ContentError("the text ends within a character");
  char32_t code = 0;
  for (size_t i = 0; i < encoding.unit; ++i) {
    const size_t place = encoding.big_endian ? i : encoding.unit - 1 - i;
    code = code << 8 | static_cast<unsigned char>(bytes[place]);
  }
  bytes.remove_prefix(encoding.unit);
  return code;
}

char32_t take_character(std::string_view& bytes, Encoding encoding) {
  char32_t code = take_unit(bytes, encoding);
  if (encoding.unit == 2 && code >= 0xD800 && code < 0xDC00) {
    const char32_t low = take_unit(bytes, encoding);
    if (low < 0xDC00 || low >= 0xE000) return undecoded;
    code = 0x10000 + ((code - 0xD800) << 10) + (low - 0xDC00);
  } else if (encoding.unit == 1 && code >= 0x80) {
    if (code < 0xC2 || code > 0xF4) return undecoded;
    const size_t following = code >= 0xF0 ? 3 : code >= 0xE0 ? 2 : 1;
    code &= 0x3F >> following;
    for (size_t i = 0; i < following; ++i) {
      if (bytes.empty() || (bytes[0] & 0xC0) != 0x80) return undecoded;
      code = code << 6 | (take_unit(bytes, encoding) & 0x3F);
    }
    constexpr char32_t shortest[] = {0, 0x80, 0x800, 0x10000};
    if (code < shortest[following]) return undecoded;
  }
  return is_surrogate(code) || code > 0x10FFFF ? undecoded : code;
}

void append_utf8(std::string& text, char32_t code) {
  const int following = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  constexpr char32_t lead[] = {0, 0xC0, 0xE0, 0xF0};
  text += static_cast<char>(lead[following] | code >> (6 * following));
  for (int i = following - 1; i >= 0; --i) {
    text += static_cast<char>(0x80 | (code >> (6 * i) & 0x3F));
  }
}

void append_plain(std::string& text, char32_t code) {
  switch (code) {
    case 0:
      throw ContentError("this is not text, nor a binary format that hbvm reads");
    case '\r':
      text += '\n';
      break;
    case 0x1A:    // DOS's end of file
    case 0x200B:  // zero-width space
    case 0xFEFF:  // byte-order mark
      break;
    case 0xA0:  // no-break, thin and full-width spaces
    case 0x2009:
    case 0x202F:
    case 0x3000:
      text += ' ';
      break;
    case 0x2212:
      text += '-';
      break;
    default:
      append_utf8(text, code > 0xFF00 && code < 0xFF5F ? code - 0xFEE0 : code);  // full width
  }
}

// The length of a prefix that is ASCII and needs no change. Blocks let the test be vectorised.
size_t plain_length(std::string_view bytes) {
  const auto special = [](signed char c) -> unsigned char {
    return (c <= 0) | (c == '\r') | (c == '\x1A');
  };
  constexpr size_t block = 64;
  size_t length = 0;
  for (; length + block <= bytes.size(); length += block) {
    unsigned char any = 0;
#pragma GCC unroll 1
    for (size_t i = 0; i < block; ++i) any |= special(bytes[length + i]);
    if (any) break;
  }
  while (length < bytes.size() && !special(bytes[length])) ++length;
  return length;
}

std::optional<double> parse_plain_number(std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error == std::errc::invalid_argument || end != text.data() + text.size()) return {};
  if (error == std::errc::result_out_of_range) {
    const bool tiny = lower_case(text).find("e-") != std::string::npos;
    return tiny ? 0 : std::numeric_limits<double>::infinity();
  }
  return value;
}

}  // namespace

bool needs_decoding(std::string_view bytes) {
  bool needs = false;
  for_each_piece(bytes, [&](auto piece) { needs = needs || plain_length(piece) < piece.size(); });
  return needs;
}

std::string decode_text(std::string_view bytes) {
  Spool decoded;
  decode_text(bytes, decoded);
  return std::string(decoded.view());
}

void decode_text(std::string_view bytes, Spool& decoded) {
  constexpr size_t batch = 1 << 16;
  const Encoding encoding = detect_encoding(bytes);
  std::string text;
  bool after_return = false;
  for (std::string_view rest = bytes; !rest.empty();) {
    if (text.size() >= batch) {
      decoded.append(text);
      text.clear();
    }
    if (const size_t plain =
            encoding.unit == 1 && !after_return ? plain_length(rest.substr(0, batch)) : 0) {
      text += rest.substr(0, plain);
      rest.remove_prefix(plain);
      continue;
    }
    const char32_t code = take_character(rest, encoding);
    if (code != '\n' || !after_return) append_plain(text, code);
    after_return = code == '\r';
  }
  decoded.append(text);
}

std::string decode_outside_quotes(std::string_view bytes) {
  const Encoding encoding = detect_encoding(bytes);
  std::string text;
  char closing = 0;  // what ends the present string or comment
  bool escaped = false;
  for (std::string_view rest = bytes; !rest.empty();) {
    const char32_t code = take_character(rest, encoding);
    std::string plain;
    append_plain(plain, code);
    const char mark = plain.size() == 1 ? plain[0] : '\0';
    const bool quoted = closing == '"' || closing == '\'';
    const bool closes = closing != 0 && mark == closing && !escaped;
    if (quoted && !closes && code >= 0x80) {
      append_utf8(text, code);
    } else {
      text += plain;
    }
    escaped = closing == '"' && code == '\\' && !escaped;
    if (closes) {
      closing = 0;
    } else if (closing == 0 && (mark == '"' || mark == '\'' || mark == '#')) {
      closing = mark == '#' ? '\n' : mark;
    }
  }
  return text;
}

void require_decoded(std::string_view text, Index line) {
  if (text.find("\uFFFD") != std::string_view::npos) {
    throw ContentError(
        line, fmt::format("{} is in an unknown encoding; save the file as UTF-8", excerpt(text)));
  }
}

std::string_view trim(std::string_view text) {
  const auto is_blank = [](char c) { return c <= ' ' && (c == ' ' || (c >= '\t' && c <= '\f')); };
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c += 'a' - 'A';
  }
  return lower;
}

std::vector<std::string_view> split_words(std::string_view line) {
  std::vector<std::string_view> words;
  for (line = trim(line); !line.empty(); line = trim(line.substr(words.back().size()))) {
    words.push_back(line.substr(0, line.find_first_of(blanks)));
  }
  return words;
}

std::string excerpt(std::string_view text, size_t longest) {
  size_t length = std::min<size_t>(text.size(), longest);
  while (length > 0 && length < text.size() && (text[length] & 0xC0) == 0x80) --length;
  std::string shown(text.substr(0, length));
  std::ranges::replace_if(
      shown, [](unsigned char c) { return c < ' ' || c == 0x7F; }, ' ');
  return fmt::format("'{}{}'", shown, length < text.size() ? "..." : "");
}

std::optional<double> parse_number(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  if (const auto value = parse_plain_number(text)) return value;

  // Fortran writes 1.5D+00, and drops the letter from an exponent of three digits: 1.5-100.
  std::string respelt(text);
  if (const size_t letter = text.find_first_of("dD"); letter != std::string_view::npos) {
    respelt[letter] = 'e';
  } else if (const size_t sign = text.find_last_of("+-");
             sign != std::string_view::npos && sign + 4 == text.size() && text.find('.') < sign) {
    respelt.insert(sign, 1, 'e');
  }
  return parse_plain_number(respelt);
}

double finite_number(std::string_view text, Index line) {
  const std::optional<double> value = parse_number(text);
  if (value && std::isfinite(*value)) return *value;
  const bool complex = text.find_first_of("ij", text.find_last_of("0123456789")) != text.npos;
  const char* cause = value     ? "is not a finite number"
                      : complex ? "is complex; values must be real"
                      : text.find(',') != std::string_view::npos
                          ? "is not a number; use a decimal point"
                          : "is not a number";
  throw ContentError(line, fmt::format("{} {}", excerpt(text), cause));
}

Index whole_number(std::string_view text, Index line) {
  std::int32_t small = 0;  // as nearly all are, and these parse faster
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), small);
  if (error == std::errc() && end == text.data() + text.size()) return small;
  const double value = finite_number(text, line);
  if (value != std::floor(value) || std::abs(value) > 0x1p53) {
    throw ContentError(line, fmt::format("{} is not a whole number below 2^53", excerpt(text)));
  }
  return static_cast<Index>(value);
}

}  // namespace hbvm::io
