#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "io/files/arrays.hpp"

namespace hbvm::io {

// A node of a problem, whether it came from TOML, from --set or from another language.
struct Value {
  struct Member;
  using List = std::vector<Value>;
  using Members = std::vector<Member>;            // in the order written
  using InMemory = std::shared_ptr<const Array>;  // stands wherever a file may

  static constexpr int from_command_line = -1;

  std::variant<Members, List, bool, std::int64_t, double, std::string, InMemory> data;
  int line = 0;              // 0 if it has none
  mutable std::string file;  // the path that this text stood for, once it was read as one
  std::string verbatim{};    // the text with its full-width or typeset characters, if it had any
};

struct Value::Member {
  std::string key;
  Value value;
};

struct Document {
  std::string name;    // for messages: the file's path
  std::string folder;  // where relative paths start; empty for the working directory
  Value root;
};

// These throw InputError.
Document read_document(const std::string& path);
Value& value_at(Document& document, std::string_view dotted_key);    // added if it is absent
void override_key(Document& document, std::string_view assignment);  // KEY=VALUE, as for --set

// Throws ContentError.
Value parse_toml(std::string_view bytes);

// Reads back as the same document, except that an array in memory leaves only its shape.
std::string to_toml(const Document& document);

}  // namespace hbvm::io
