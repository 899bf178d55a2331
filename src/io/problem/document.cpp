#include "io/problem/document.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "io/files/bytes.hpp"
#include "io/files/text.hpp"

namespace hbvm::io {
namespace {

void mark_from_command_line(Value& value) {
  value.line = Value::from_command_line;
  if (auto* members = std::get_if<Value::Members>(&value.data)) {
    for (Value::Member& member : *members) mark_from_command_line(member.value);
  } else if (auto* list = std::get_if<Value::List>(&value.data)) {
    for (Value& item : *list) mark_from_command_line(item);
  }
}

Value toml_or_string(std::string_view text) {
  try {
    Value root = parse_toml(fmt::format("value = {}", text));
    auto& members = std::get<Value::Members>(root.data);
    if (members.size() == 1) return std::move(members[0].value);
  } catch (const ContentError&) {
    return {std::string(text)};
  }
  return {std::string(text)};
}

// In these tables the keys are the user's own names, and m is not M.
bool holds_names(std::string_view table) {
  const std::string name = lower_case(table);
  return name == "parameters" || name == "definitions" || name == "records";
}

Value& find_or_add(Value::Members& members, std::string_view key, bool any_case) {
  auto found = std::ranges::find(members, key, &Value::Member::key);
  if (found == members.end() && any_case) {
    found = std::ranges::find(members, lower_case(key),
                              [](const Value::Member& member) { return lower_case(member.key); });
  }
  if (found != members.end()) return found->value;
  members.push_back({std::string(key), {.line = Value::from_command_line}});
  return members.back().value;
}

}  // namespace

Document read_document(const std::string& path) {
  try {
    return {path, std::filesystem::path(path).parent_path(), parse_toml(FileBytes(path).view())};
  } catch (const ContentError& error) {
    throw error.in_file(path);
  }
}

Value& value_at(Document& document, std::string_view dotted_key) {
  std::string path(dotted_key);
  std::ranges::replace(path, '.', ' ');
  const std::vector<std::string_view> keys = split_words(path);
  if (keys.empty() || keys.size() > 8)
    throw InputError(fmt::format("{} is not a key", excerpt(dotted_key)));
  Value* target = &document.root;
  for (const std::string_view key : keys) {
    auto* members = std::get_if<Value::Members>(&target->data);
    if (!members) throw InputError(fmt::format("the key before {} is not a table", excerpt(key)));
    target = &find_or_add(*members, key, target == &document.root || !holds_names(keys[0]));
  }
  return *target;
}

void override_key(Document& document, std::string_view assignment) {
  const size_t equals = assignment.find('=');
  try {
    if (equals == std::string_view::npos || trim(assignment.substr(0, equals)).empty()) {
      throw InputError("expected KEY=VALUE, such as time.step=0.01");
    }
    Value& target = value_at(document, assignment.substr(0, equals));
    target = toml_or_string(trim(assignment.substr(equals + 1)));
    mark_from_command_line(target);
  } catch (const InputError& error) {
    throw InputError(fmt::format("--set {}: {}", excerpt(assignment), error.what()));
  }
}

}  // namespace hbvm::io
