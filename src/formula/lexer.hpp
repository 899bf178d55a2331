#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace hbvm {

struct Token {
  enum class Category : std::uint8_t { number, name, symbol, comparison, unknown, end };
  Category kind = Category::end;
  std::string_view text;
  std::size_t offset = 0;  // in bytes
  char symbol = 0;         // one of + - * / ^ ( ) , however it was spelt; of a comparison, < > or =
  bool or_equal = false;   // of a comparison
};

// The first token at or after `offset` in UTF-8 text.
Token read_token(std::string_view text, std::size_t offset);

// Two indented lines: the text around `offset`, safe to print, and a caret under that place.
std::string point_at(std::string_view text, std::size_t offset);

// A short, printable form of a token, in quotes.
std::string quote(std::string_view token);

}  // namespace hbvm
