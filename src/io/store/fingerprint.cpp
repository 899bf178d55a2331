#include "io/store/fingerprint.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "io/files/checksum.hpp"
#include "io/files/text.hpp"

namespace hbvm::io {
namespace {

constexpr size_t longest_value = 200;

std::string contents_of(const std::string& path) {
  std::error_code unused;
  if (!std::filesystem::is_regular_file(path, unused)) return "a stream";  // it reads only once
  std::ifstream file(path, std::ios::binary);
  std::string chunk(1 << 16, 0);
  std::uint32_t sum = 0;
  size_t size = 0;
  while (const size_t count = file.read(chunk.data(), std::ssize(chunk)).gcount()) {
    sum = checksum({chunk.data(), count}, sum);
    size += count;
  }
  return fmt::format("a file of {} bytes with checksum {:08x}", size, sum);
}

std::string contents_of(const Array& array) {
  std::uint32_t sum = 0;
  const auto add = [&](const auto& numbers) {
    sum = checksum(bytes_of(std::span(numbers.data(), numbers.size())), sum);
  };
  if (const auto* matrix = std::get_if<SparseMatrix>(&array)) {
    add(matrix->row_starts());
    add(matrix->column_indices());
    add(matrix->values());
  } else {
    add(std::get<DenseArray>(array).shape);
    add(std::get<DenseArray>(array).values);
  }
  return fmt::format("an array with checksum {:08x}", sum);
}

struct Text {
  std::string operator()(const Value& value) const {
    return value.file.empty() ? std::visit(*this, value.data) : contents_of(value.file);
  }
  std::string operator()(const Value::Members& members) const {
    std::vector<std::string> texts;
    texts.reserve(members.size());
    for (const auto& [key, value] : members) texts.push_back(key + " = " + (*this)(value));
    std::ranges::sort(texts);
    return fmt::format("{{ {} }}", join(texts, ", "));
  }
  std::string operator()(const Value::List& list) const {
    std::vector<std::string> texts(list.size());
    std::ranges::transform(list, texts.begin(), *this);
    return fmt::format("[{}]", join(texts, ", "));
  }
  std::string operator()(const Value::InMemory& array) const { return contents_of(*array); }
  std::string operator()(const std::string& text) const { return fmt::format("\"{}\"", text); }
  std::string operator()(const auto& scalar) const { return fmt::format("{}", scalar); }
};

// Only the user's own names depend on their letter case.
std::string key_of(const std::string& table, const std::string& name) {
  if (table == "parameters" || table == "definitions" || table == "initial" ||
      table == "invariants" || table == "records") {
    return table + "." + name;
  }
  std::string key = table + "." + lower_case(name);
  std::ranges::replace(key, '-', '_');
  return key;
}

}  // namespace

Fingerprint fingerprint_of(const Document& document) {
  Fingerprint fingerprint;
  const auto enter = [&](const std::string& key, const Value& value) {
    std::string text = Text()(value);
    if (text.size() > longest_value) {
      text = fmt::format("{} (checksum {:08x})", excerpt(text), checksum(text));
    }
    fingerprint[key] = text;
  };
  for (const auto& [name, value] : std::get<Value::Members>(document.root.data)) {
    const std::string table = lower_case(name);
    if (const auto* members = std::get_if<Value::Members>(&value.data)) {
      for (const Value::Member& member : *members) enter(key_of(table, member.key), member.value);
    } else {
      enter(table, value);
    }
  }
  fingerprint.erase("time.end");
  fingerprint.erase("output.checkpoint_seconds");
  return fingerprint;
}

std::vector<std::string> differences(const Fingerprint& saved, const Fingerprint& now) {
  std::vector<std::string> lines;
  for (const auto& [key, value] : saved) {
    const auto found = now.find(key);
    if (found != now.end() && found->second == value) continue;
    lines.push_back(fmt::format("{} was {}, and is now {}", key, value,
                                found == now.end() ? "left out" : found->second));
  }
  for (const auto& [key, value] : now) {
    if (!saved.contains(key))
      lines.push_back(fmt::format("{} was left out, and is now {}", key, value));
  }
  return lines;
}

}  // namespace hbvm::io
