#pragma once

#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "formula/formula.hpp"
#include "formula/piecewise_linear.hpp"
#include "hbvm/error.hpp"

namespace hbvm {

// The names that a formula may use beside its variables. Definitions may use each other.
struct Scope {
  std::map<std::string, double, std::less<>> parameters;
  std::map<std::string, std::string, std::less<>> definitions;
  std::map<std::string, std::shared_ptr<const PiecewiseLinear>, std::less<>> records;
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
// For many formulas over the same variables: the time does not grow with their number.
Formula parse_formula(std::string_view text, const VariableList& variables,
                      const Scope& scope = {});

// Throws InputError unless users may give this name to a variable, parameter or definition.
void check_name(std::string_view name);

// Likewise for a record, whose name must also differ from the functions' and those in the scope.
void check_record_name(std::string_view name, const Scope& scope);

}  // namespace hbvm
