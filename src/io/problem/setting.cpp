#include "io/problem/setting.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <limits>
#include <set>

#include "formula/spelling.hpp"
#include "io/files/text.hpp"

namespace hbvm::io {
namespace {

// Letter case does not matter in keys and words, nor whether - or _ joins their parts.
std::string folded(std::string_view word) {
  std::string plain = lower_case(trim(word));
  std::ranges::replace(plain, '-', '_');
  return plain;
}

std::string suggestion(std::string_view word, const Names& known) {
  const auto nearest = nearest_word(lower_case(word), known);
  const std::string all = fmt::format("expected one of {}", join(known, ", "));
  return nearest ? fmt::format("did you mean '{}'? ({})", *nearest, all) : all;
}

struct InWords {
  std::string operator()(const Value::Members&) const { return "a table"; }
  std::string operator()(const Value::List& list) const {
    return fmt::format("a list of {}", list.size());
  }
  std::string operator()(const std::string& text) const { return excerpt(text); }
  std::string operator()(const Value::InMemory&) const { return "an array"; }
  std::string operator()(const auto& scalar) const { return fmt::format("{}", scalar); }
};

}  // namespace

Setting::Setting(const Document& document, const Scope& scope)
    : document_(&document),
      scope_(&scope),
      value_(&document.root),
      model_rows_(std::make_shared<ModelRows>()) {}

Setting Setting::child(const Value* value, std::string name, std::string key) const {
  Setting child = *this;
  child.by_key_ = nullptr;
  child.value_ = value;
  child.line_ = value ? value->line : line_;
  child.name_ = std::move(name);
  child.key_ = std::move(key);
  return child;
}

std::vector<Setting> Setting::members() const {
  std::vector<Setting> members;
  if (!value_) return members;
  if (!get_if<Value::Members>()) expected("a table");
  for (const auto& [name, value] : *get_if<Value::Members>()) {
    members.push_back(child(&value, name, key_.empty() ? name : key_ + "." + name));
  }
  return members;
}

// A member that is spelt just as a key belongs to that one, since q and Q may both be variables.
Setting Setting::with_keys(const Names& keys) const {
  const std::set<std::string_view> exact(keys.begin(), keys.end());
  std::map<std::string, std::string_view> by_folded;
  for (const std::string& key : keys) by_folded.emplace(folded(key), key);
  auto by_key = std::make_shared<std::map<std::string, const Value*, std::less<>>>();
  for (const Setting& member : members()) {
    const auto similar = by_folded.find(folded(member.name_));
    if (similar == by_folded.end()) {
      member.fail(keys.empty() ? "this table takes no keys"
                               : "unknown key; " + suggestion(member.name_, keys));
    }
    const std::string_view key = exact.contains(member.name_) ? member.name_ : similar->second;
    if (!by_key->emplace(key, member.value_).second)
      member.fail(fmt::format("'{}' is given twice", key));
  }
  Setting table = *this;
  table.by_key_ = std::move(by_key);
  return table;
}

Setting Setting::operator[](std::string_view key) const {
  const Value* value = nullptr;
  if (by_key_) {
    if (const auto found = by_key_->find(key); found != by_key_->end()) value = found->second;
  } else {
    for (const Setting& member : members()) {
      if (member.name_ == key || (!value && folded(member.name_) == folded(key)))
        value = member.value_;
    }
  }
  return child(value, std::string(key), fmt::format("{}{}{}", key_, key_.empty() ? "" : ".", key));
}

std::vector<Setting> Setting::list() const {
  if (!get_if<Value::List>()) expected("a list");
  std::vector<Setting> items;
  for (const Value& item : *get_if<Value::List>()) {
    items.push_back(child(&item, name_, fmt::format("{}[{}]", key_, items.size() + 1)));
  }
  return items;
}

std::vector<Setting> Setting::list(size_t length) const {
  const auto* items = get_if<Value::List>();
  if (!items || items->size() != length) expected(fmt::format("a list of {}", length));
  return list();
}

std::vector<Setting> Setting::one_or_list() const {
  return get_if<Value::List>() ? list() : std::vector{*this};
}

bool Setting::is_word(std::string_view word) const {
  return get_if<std::string>() && folded(text()) == word;
}

bool Setting::boolean() const {
  if (!get_if<bool>()) expected("true or false");
  return *get_if<bool>();
}

double Setting::number() const {
  double number = 0;
  if (const auto* integer = get_if<std::int64_t>()) {
    number = static_cast<double>(*integer);
  } else if (const auto* real = get_if<double>()) {
    number = *real;
  } else if (get_if<std::string>()) {
    number = formula({}).constant().value_or(std::numeric_limits<double>::quiet_NaN());
  } else {
    expected("a number");
  }
  if (!std::isfinite(number)) {
    fail(fmt::format("the value is {}, not a finite number",
                     std::isnan(number) ? "NaN" : "infinite"));
  }
  return number;
}

int Setting::integer() const {
  const double value = number();
  if (std::abs(value) > std::numeric_limits<int>::max())
    fail(fmt::format("{} is too large", value));
  if (value != std::floor(value)) fail(fmt::format("expected a whole number, not {}", value));
  return static_cast<int>(value);
}

const std::string& Setting::text() const {
  if (!get_if<std::string>()) expected("text in quotation marks");
  return *get_if<std::string>();
}

std::string Setting::formula_text() const {
  if (get_if<std::int64_t>() || get_if<double>()) return fmt::format("{}", number());
  if (!get_if<std::string>()) expected("a number or a formula");
  return text();
}

Formula Setting::formula(const Names& variables) const {
  const std::string written = formula_text();
  try {
    return parse_formula(written, variables, *scope_);
  } catch (const FormulaError& error) {
    const Setting root(*document_, *scope_);
    for (const char* table : {"definitions", "parameters"}) {
      for (const Setting& member : root[table].members()) {
        if (member.name_ != error.definition()) continue;
        member.fail_as(
            member.key_ == key_ ? key_ : fmt::format("{} (used by {})", member.key_, key_),
            error.what());
      }
    }
    fail(error.what());
  } catch (const InputError& error) {
    fail(error.what());
  }
}

size_t Setting::choice(std::span<const std::string_view> words) const {
  if (!get_if<std::string>()) expected("one of " + join(words, ", "));
  const auto found = std::ranges::find(words, folded(text()), folded);
  if (found == words.end()) {
    fail(fmt::format("unknown word {}; {}", excerpt(text()),
                     suggestion(text(), Names(words.begin(), words.end()))));
  }
  return found - words.begin();
}

std::string Setting::path() const {
  if (get_if<Value::Members>()) return (*this)["file"].path();
  if (!get_if<std::string>()) return {};
  const std::filesystem::path folder = document_->folder;
  std::vector<std::string> spellings;
  for (std::string written : {value_->verbatim, text()}) {
    if (written.empty()) continue;
    spellings.push_back(folder / written);
    std::ranges::replace(written, '\\', '/');  // from Windows
    spellings.push_back(folder / written);
  }
  if (spellings.empty()) return {};
  const auto found = std::ranges::find_if(spellings, [](const std::string& spelling) {
    std::error_code unused;
    return std::filesystem::exists(spelling, unused);
  });
  return value_->file = found != spellings.end() ? *found : spellings[1];
}

Setting Setting::nearest(std::string_view key) const {
  std::string parts(key);
  std::ranges::replace_if(
      parts, [](char c) { return c == '.' || c == '[' || c == ']'; }, ' ');
  Setting deepest = *this;
  for (const std::string_view part : split_words(parts)) {
    if (const auto* items = deepest.get_if<Value::List>()) {
      const double place = parse_number(part).value_or(0);
      if (!(place >= 1 && place <= static_cast<double>(items->size()))) break;
      deepest = deepest.list()[static_cast<size_t>(place) - 1];
    } else if (deepest.get_if<Value::Members>() && deepest[part]) {
      deepest = deepest[part];
    } else if (part != "1") {  // a single entry may stand for a list of one
      break;
    }
  }
  return deepest;
}

void Setting::fail(std::string_view cause) const { fail_as(key_, cause); }

void Setting::fail_as(std::string_view key, std::string_view cause) const {
  const std::string place = line_ == Value::from_command_line ? ": --set"
                            : line_ > 0                       ? fmt::format(":{}:", line_)
                                                              : ":";
  throw InputError(fmt::format("{}{} {}: {}", document_->name, place, key, cause));
}

void Setting::expected(std::string_view what) const {
  if (!value_) fail(fmt::format("this key is missing; expected {}", what));
  fail(fmt::format("expected {}, not {}", what, std::visit(InWords(), value_->data)));
}

}  // namespace hbvm::io
