#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "formula/formula.hpp"
#include "hbvm/error.hpp"

namespace hbvm {

// The names that a formula may use beside its variables. Definitions may use each other.
struct Scope {
  std::map<std::string, double, std::less<>> parameters;
  std::map<std::string, std::string, std::less<>> definitions;
};

// what() gives the cause, then the formula with a caret under the place.
class FormulaError : public InputError {
 public:
  FormulaError(const std::string& message, std::string definition)
      : InputError(message), definition_(std::move(definition)) {}
  const std::string& definition() const { return definition_; }  // the one at fault, if any

 private:
  std::string definition_;
};

Formula parse_formula(std::string_view text, const std::vector<std::string>& variables,
                      const Scope& scope = {});

// Throws InputError unless users may give this name to a variable, parameter or definition.
void check_name(std::string_view name);

}  // namespace hbvm
