#include "formula/lexer.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <initializer_list>
#include <optional>
#include <utility>

namespace hbvm {
namespace {

constexpr char32_t invalid = 0xFFFD;

struct Character {
  char32_t code;
  std::size_t bytes;
};

Character decode(std::string_view text, std::size_t offset) {
  if (offset >= text.size()) return {0, 0};
  const auto lead = static_cast<unsigned char>(text[offset]);
  const std::size_t bytes = std::countl_one(lead);
  if (bytes == 0) return {lead, 1};
  if (bytes == 1 || bytes > 4 || offset + bytes > text.size()) return {invalid, 1};
  char32_t code = lead & (0x7F >> bytes);
  for (std::size_t i = 1; i < bytes; ++i) {
    if ((text[offset + i] & 0xC0) != 0x80) return {invalid, 1};
    code = code << 6 | (text[offset + i] & 0x3F);
  }
  const char32_t least = bytes == 2 ? 0x80 : bytes == 3 ? 0x800 : 0x10000;
  if (code < least || code > 0x10FFFF || (code >= 0xD800 && code <= 0xDFFF)) return {invalid, 1};
  return {code, bytes};
}

bool within(char32_t c, std::initializer_list<std::pair<char32_t, char32_t>> ranges) {
  return std::ranges::any_of(ranges,
                             [c](auto range) { return range.first <= c && c <= range.second; });
}

bool is_digit(char32_t c) { return c >= '0' && c <= '9'; }
bool is_accent(char32_t c) { return within(c, {{0x300, 0x36F}}); }
bool is_wide(char32_t c) {
  return within(c, {{0x3000, 0x9FFF}, {0xAC00, 0xD7A3}, {0xFF01, 0xFF60}});
}

bool is_space(char32_t c) {
  return within(c, {{'\t', '\r'},
                    {' ', ' '},
                    {0xA0, 0xA0},
                    {0x2000, 0x200B},
                    {0x202F, 0x202F},
                    {0xFEFF, 0xFEFF}});
}

// Latin, Greek, Cyrillic and the other alphabets, letter-like symbols such as ℏ, East Asian
// scripts, and mathematical letters.
bool is_letter(char32_t c) {
  return within(c, {{'a', 'z'},
                    {'A', 'Z'},
                    {'_', '_'},
                    {0xB5, 0xB5},
                    {0xC0, 0xD6},
                    {0xD8, 0xF6},
                    {0xF8, 0x2AF},
                    {0x386, 0x386},
                    {0x388, 0x1FFF},
                    {0x2100, 0x214F},
                    {0x3041, 0x9FFF},
                    {0xAC00, 0xD7A3},
                    {0x1D400, 0x1D7CB}});
}

bool continues_name(char32_t c) {
  const bool is_subscript = within(c, {{0x2080, 0x2089}, {0x2090, 0x209C}});
  return is_letter(c) || is_digit(c) || is_accent(c) || is_subscript;
}

char symbol_of(char32_t c) {
  if (c == U'−' || c == U'–') return '-';
  if (c == U'×' || c == U'·' || c == U'⋅' || c == U'∗') return '*';
  if (c == U'÷') return '/';
  return std::u32string_view(U"+-*/^(),").find(c) == std::u32string_view::npos
             ? '\0'
             : static_cast<char>(c);
}

std::size_t skip(std::string_view text, std::size_t offset, bool (*wanted)(char32_t)) {
  for (Character c = decode(text, offset); wanted(c.code); c = decode(text, offset))
    offset += c.bytes;
  return offset;
}

std::size_t end_of_number(std::string_view text, std::size_t offset) {
  std::size_t end = skip(text, offset, is_digit);
  if (decode(text, end).code == '.') end = skip(text, end + 1, is_digit);
  if (const char32_t e = decode(text, end).code; e != 'e' && e != 'E') return end;
  const Character sign = decode(text, end + 1);
  const std::size_t digits =
      end + 1 + (sign.code == '+' || symbol_of(sign.code) == '-' ? sign.bytes : 0);
  return is_digit(decode(text, digits).code) ? skip(text, digits, is_digit) : end;
}

// The character at `offset`, or a stand-in if it could disturb a terminal.
std::string_view printable(std::string_view text, std::size_t offset) {
  const Character c = decode(text, offset);
  if (is_space(c.code)) return " ";
  const bool is_control = within(
      c.code, {{0, 0x1F}, {0x7F, 0x9F}, {0x200C, 0x200F}, {0x2028, 0x202E}, {0x2060, 0x206F}});
  return is_control || c.code == invalid ? "?" : text.substr(offset, c.bytes);
}

// One of < > <= >= ≤ ≥, or of == != ≠, which are read only to be refused with a reason.
std::optional<Token> read_comparison(std::string_view text, std::size_t offset) {
  struct Spelling {
    std::string_view text;
    char symbol;
    bool or_equal;
  };
  static constexpr Spelling spellings[] = {
      {"<=", '<', true}, {"≤", '<', true},  {"<", '<', false},  {">=", '>', true}, {"≥", '>', true},
      {">", '>', false}, {"==", '=', true}, {"!=", '=', false}, {"≠", '=', false}};
  for (const Spelling& spelling : spellings) {
    if (text.substr(offset).starts_with(spelling.text)) {
      return Token{Token::Category::comparison, text.substr(offset, spelling.text.size()), offset,
                   spelling.symbol, spelling.or_equal};
    }
  }
  return std::nullopt;
}

}  // namespace

Token read_token(std::string_view text, std::size_t offset) {
  offset = skip(text, offset, is_space);
  const auto token = [&](Token::Category kind, std::size_t end, char symbol = 0) {
    return Token{kind, text.substr(offset, end - offset), offset, symbol};
  };
  const Character c = decode(text, offset);
  if (c.bytes == 0) return token(Token::Category::end, offset);
  if (is_digit(c.code) || (c.code == '.' && is_digit(decode(text, offset + 1).code))) {
    return token(Token::Category::number, end_of_number(text, offset));
  }
  if (is_letter(c.code)) return token(Token::Category::name, skip(text, offset, continues_name));
  if (text.substr(offset, 2) == "**") return token(Token::Category::symbol, offset + 2, '^');
  if (const auto comparison = read_comparison(text, offset)) return *comparison;
  const char symbol = symbol_of(c.code);
  return token(symbol != 0 ? Token::Category::symbol : Token::Category::unknown, offset + c.bytes,
               symbol);
}

std::string point_at(std::string_view text, std::size_t offset) {
  constexpr std::size_t whole = 76, before = 45;  // in characters
  std::size_t place = 0, length = 0;
  for (std::size_t i = 0; i < text.size(); i += decode(text, i).bytes, ++length)
    place += i < offset;
  const std::size_t first = length > whole && place > before ? place - before : 0;
  std::string line = first > 0 ? "..." : "";
  std::size_t column = line.size();
  for (std::size_t i = 0, n = 0; i < text.size() && n < first + whole; ++n) {
    const Character c = decode(text, i);
    if (n >= first) line += printable(text, i);
    if (n >= first && n < place && !is_accent(c.code)) column += is_wide(c.code) ? 2 : 1;
    i += c.bytes;
  }
  if (length > first + whole) line += "...";
  return fmt::format("  {}\n  {}^", line, std::string(column, ' '));
}

std::string quote(std::string_view token) {
  constexpr std::size_t longest = 60;  // so that a message stays readable
  std::string shown;
  std::size_t i = 0;
  for (; i < std::min(token.size(), longest); i += decode(token, i).bytes)
    shown += printable(token, i);
  return fmt::format("'{}{}'", shown, i < token.size() ? "..." : "");
}

}  // namespace hbvm
