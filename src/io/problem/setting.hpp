#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "formula/parser.hpp"
#include "io/problem/document.hpp"
#include "system/layout.hpp"

namespace hbvm::io {

// The rows of a structure, as far as its keys have been read. Later files are matched with them.
struct ModelRows {
  Index count = 0;
  std::vector<Label> labels;
  Index added = 0;      // at the end, by matrices after the first
  bool listed = false;  // by the key `labels`, so that no file may add to them
};

// A key of a problem, present or not, read as the type that it should have. Every failure is an
// InputError that gives the file, the line, the key and the cause.
class Setting {
 public:
  Setting(const Document& document, const Scope& scope);  // the root; both must outlive it

  explicit operator bool() const { return value_ != nullptr; }
  const std::string& name() const { return name_; }

  template <class Type>
  const Type* get_if() const {
    return value_ ? std::get_if<Type>(&value_->data) : nullptr;
  }

  // This table, once it is seen to hold no other keys. They match in any letter case.
  Setting with_keys(const Names& keys) const;
  Setting operator[](std::string_view key) const;
  std::vector<Setting> members() const;  // none if absent

  std::vector<Setting> list() const;
  std::vector<Setting> list(size_t length) const;
  std::vector<Setting> one_or_list() const;

  bool is_word(std::string_view word) const;
  bool boolean() const;
  double number() const;  // finite; it may be written as a formula
  int integer() const;
  const std::string& text() const;
  std::string formula_text() const;  // a number is written out
  Formula formula(const Names& variables) const;

  size_t choice(std::span<const std::string_view> words) const;

  // The file that this names, as "path" or { file = "path" }; empty if it is neither.
  std::string path() const;

  ModelRows& model_rows() const { return *model_rows_; }  // one for a root and all below it

  [[noreturn]] void fail(std::string_view cause) const;

  // The deepest setting present on the way to a key such as "model.load[2].vector".
  Setting nearest(std::string_view key) const;
  [[noreturn]] void fail_as(std::string_view key, std::string_view cause) const;

 private:
  Setting child(const Value* value, std::string name, std::string key) const;
  [[noreturn]] void expected(std::string_view what) const;

  const Document* document_;
  const Scope* scope_;
  const Value* value_;
  std::shared_ptr<ModelRows> model_rows_;
  int line_ = 0;  // of the table, if the key is absent
  std::string name_;
  std::string key_;  // from the root

  // After with_keys(): the value of each key that is present, by the spelling of that list.
  std::shared_ptr<const std::map<std::string, const Value*, std::less<>>> by_key_;
};

}  // namespace hbvm::io
