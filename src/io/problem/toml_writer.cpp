#include <fmt/core.h>

#include <algorithm>

#include "io/files/text.hpp"
#include "io/problem/document.hpp"

namespace hbvm::io {
namespace {

std::string string_text(std::string_view text) {
  std::string written = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') written += '\\';
    const bool control = static_cast<unsigned char>(c) < ' ' || c == 0x7F;
    written += control ? fmt::format("\\u{:04X}", static_cast<int>(c)) : std::string(1, c);
  }
  return written + '"';
}

std::string key_text(const std::string& key) {
  const bool bare = lower_case(key).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_-") ==
                    std::string::npos;
  return bare && !key.empty() ? key : string_text(key);
}

struct InlineText {
  std::string operator()(const Value& value) const {
    return value.verbatim.empty() ? std::visit(*this, value.data) : string_text(value.verbatim);
  }
  std::string operator()(const Value::Member& member) const {
    return key_text(member.key) + " = " + (*this)(member.value);
  }
  std::string operator()(const Value::Members& members) const { return "{ " + all(members) + " }"; }
  std::string operator()(const Value::List& list) const { return "[" + all(list) + "]"; }
  std::string operator()(bool flag) const { return flag ? "true" : "false"; }
  std::string operator()(std::int64_t integer) const { return std::to_string(integer); }
  std::string operator()(const std::string& text) const { return string_text(text); }
  std::string operator()(double real) const {
    const std::string text = fmt::format("{}", real);
    return text.find_first_of(".en") == std::string::npos ? text + ".0" : text;
  }
  std::string operator()(const Value::InMemory& array) const {
    return fmt::format("\"<array of {} in memory>\"", shape_text(shape_of(*array)));
  }

  template <class Items>
  std::string all(const Items& items) const {
    std::vector<std::string> texts(items.size());
    std::ranges::transform(items, texts.begin(), *this);
    return join(texts, ", ");
  }
};

}  // namespace

std::string to_toml(const Document& document) {
  const InlineText text;
  std::string loose;
  std::string tables;
  for (const Value::Member& member : std::get<Value::Members>(document.root.data)) {
    if (const auto* table = std::get_if<Value::Members>(&member.value.data)) {
      tables += fmt::format("{}[{}]\n", tables.empty() ? "" : "\n", key_text(member.key));
      for (const Value::Member& entry : *table) tables += text(entry) + '\n';
    } else {
      loose += text(member) + '\n';
    }
  }
  return loose + tables;
}

}  // namespace hbvm::io
