#include <fmt/core.h>

#include <algorithm>

#include "io/files/bytes.hpp"
#include "io/files/text.hpp"
#include "io/problem/document.hpp"
#include "io/problem/toml_library.hpp"

namespace hbvm::io {
namespace {

constexpr size_t max_file_bytes = size_t{32} << 20;
constexpr int max_depth = 32;

// toml++ recurses once for each part of a dotted key, with no limit of its own.
void limit_dotted_keys(std::string_view text) {
  constexpr int max_dots = 10000;
  int dots = 0;
  for (size_t at = 0; at < text.size(); ++at) {
    dots = text[at] == '\n' || text[at] == ',' ? 0 : dots + (text[at] == '.');
    if (dots > max_dots) {
      throw ContentError(1 + std::count(text.begin(), text.begin() + at, '\n'),
                         fmt::format("a key or formula has more than {} dots", max_dots));
    }
  }
}

Value convert(const toml::node& node, int depth) {
  Value value{.line = static_cast<int>(node.source().begin.line)};
  if (depth > max_depth) {
    throw ContentError(value.line, fmt::format("tables nest more than {} deep", max_depth));
  }
  if (const toml::table* table = node.as_table()) {
    auto& members = std::get<Value::Members>(value.data);
    std::vector<std::pair<std::string_view, const toml::node*>> written;
    for (const auto& [key, child] : *table) written.emplace_back(key.str(), &child);
    std::ranges::stable_sort(written, {}, [](const auto& member) {
      const toml::source_position& place = member.second->source().begin;
      return std::pair(place.line, place.column);
    });
    for (const auto& [key, child] : written) {
      members.push_back({std::string(key), convert(*child, depth + 1)});
      require_decoded(key, members.back().value.line);
    }
  } else if (const toml::array* array = node.as_array()) {
    auto& list = value.data.emplace<Value::List>();
    for (const toml::node& child : *array) list.push_back(convert(child, depth + 1));
  } else if (const auto* text = node.as_string()) {
    require_decoded(text->get(), value.line);
    value.data = text->get();
  } else if (const auto* integer = node.as_integer()) {
    value.data = integer->get();
  } else if (const auto* real = node.as_floating_point()) {
    value.data = real->get();
  } else if (const auto* flag = node.as_boolean()) {
    value.data = flag->get();
  } else {
    throw ContentError(value.line, "no key takes a date or a time of day");
  }
  return value;
}

// Formulas and words are read in plain characters, but a file's name must stay as it was written.
void keep_verbatim(Value& value, const Value& written) {
  if (value.data.index() != written.data.index()) return;
  if (const auto* text = std::get_if<std::string>(&written.data)) {
    if (*text != std::get<std::string>(value.data)) value.verbatim = *text;
  } else if (auto* list = std::get_if<Value::List>(&value.data)) {
    const auto& others = std::get<Value::List>(written.data);
    for (size_t i = 0; i < std::min(list->size(), others.size()); ++i)
      keep_verbatim((*list)[i], others[i]);
  } else if (auto* members = std::get_if<Value::Members>(&value.data)) {
    const auto& others = std::get<Value::Members>(written.data);
    for (size_t i = 0; i < std::min(members->size(), others.size()); ++i)
      keep_verbatim((*members)[i].value, others[i].value);
  }
}

void keep_verbatim(Value& root, std::string_view bytes) {
  const std::string text = decode_outside_quotes(bytes);
  try {
    keep_verbatim(root, convert(toml::parse(text), 0));
  } catch (const toml::parse_error&) {
    return;  // it is TOML only in plain characters, as with a full-width backslash in an escape
  }
}

// For the slips that people make when they type TOML.
std::string_view advice(std::string_view line) {
  const auto has = [&](std::string_view part) { return line.find(part) != std::string_view::npos; };
  if (has("“") || has("”") || has("‘") || has("’")) return "use straight quotation marks";
  if (has("\\")) return "write a path with / or in single quotation marks";
  if (!has("=")) return has(":") ? "write key = value" : "";
  line = trim(line.substr(line.find('=') + 1));
  line = trim(line.substr(0, line.find('#')));
  if (line.empty() || has("\"") || has("'")) return "";
  if (parse_number(line)) {
    return line.starts_with('.') || line.ends_with('.') ? "write a digit on each side of a point"
                                                        : "";
  }
  if (has(",") && line.find_first_not_of("0123456789,+-eE") == std::string_view::npos) {
    return "write a decimal point, not a comma";
  }
  return "words, paths and formulas go in quotation marks";
}

ContentError syntax_error(const toml::parse_error& error, std::string_view text) {
  const Index number = error.source().begin.line;
  std::string_view line;
  for (Lines lines(text); !lines.done() && lines.number() < number;) line = lines.take();
  std::string cause(error.description());
  if (cause.starts_with("Error while ")) cause.erase(0, cause.find(": ") + 2);
  const std::string_view hint = advice(line);
  return {number, fmt::format("{} is not valid TOML: {}{}{}", excerpt(trim(line)), cause,
                              hint.empty() ? "" : "; ", hint)};
}

}  // namespace

Value parse_toml(std::string_view bytes) {
  if (bytes.size() > max_file_bytes) {
    throw ContentError("a problem file may have at most 32 MiB; put long lists in files");
  }
  const std::string text = decode_text(bytes);
  limit_dotted_keys(text);
  try {
    Value root = convert(toml::parse(text), 0);
    root.line = 0;
    if (needs_decoding(bytes)) keep_verbatim(root, bytes);
    return root;
  } catch (const toml::parse_error& error) {
    throw syntax_error(error, text);
  }
}

}  // namespace hbvm::io
