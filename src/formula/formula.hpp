#pragma once

#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace hbvm {

struct FormulaNode;

// An immutable, simplified expression in named variables. Copies are cheap.
class Formula {
 public:
  Formula(double constant = 0);
  static Formula variable(std::string_view name);

  // A jump adds nothing to it, so a formula can depend on a variable and have the derivative 0.
  Formula derivative(std::string_view variable) const;
  Formula substitute(std::string_view variable, const Formula& value) const;

  // Replaces the largest subformulas that depend on these variables alone, at most `limit` of them,
  // by new variables, so that they can be tabulated. Each is appended to `parts`, and its variable
  // is named `prefix` followed by its position there. A part already there is used again.
  Formula extract(const std::vector<std::string>& variables, std::string_view prefix,
                  std::size_t limit, std::vector<Formula>& parts) const;

  bool depends_on(std::string_view variable) const { return degree({std::string(variable)}) != 0; }
  std::vector<std::string> variables() const;  // all those on which it depends
  std::optional<double> constant() const;      // its value, if it depends on nothing

  // The total degree, if it is a polynomial in these variables.
  std::optional<int> degree(const std::vector<std::string>& variables) const;

  // Whether it is free of kinks and jumps in these variables: of abs, step, records and the like.
  bool is_smooth(const std::vector<std::string>& variables) const;

  std::vector<Formula> terms() const;  // whose sum it is
  Formula size_of_terms() const;       // Σ |term|, the size at which its value is rounded
  std::string text() const;

  friend Formula operator+(const Formula& a, const Formula& b);
  friend Formula operator-(const Formula& a, const Formula& b);
  friend Formula operator*(const Formula& a, const Formula& b);
  friend Formula operator/(const Formula& a, const Formula& b);
  friend Formula operator-(const Formula& a);

  // For src/formula alone.
  explicit Formula(std::shared_ptr<const FormulaNode> node) : node_(std::move(node)) {}
  const FormulaNode* node() const { return node_.get(); }

 private:
  std::shared_ptr<const FormulaNode> node_;
};

// These two answer for many formulas and variables at once. They read each shared part once, so
// they are much faster than a call of derivative() or degree() for each.

// For each formula, the derivatives that are not zero, by the position of their variable.
using Partials = std::map<int, Formula>;
std::vector<Partials> partial_derivatives(std::span<const Formula> formulas,
                                          const std::vector<std::string>& variables);

// The highest total degree, if all are polynomials in these variables. It is 0 if none uses them.
std::optional<int> highest_degree(std::span<const Formula> formulas,
                                  const std::vector<std::string>& variables);

// A list of variables, prepared so that a name is found without reading through it.
class VariableList {
 public:
  explicit VariableList(std::vector<std::string> names);

  const std::vector<std::string>& names() const { return names_; }
  bool contains(std::string_view name) const { return positions_.contains(name); }
  int position(std::string_view name) const;  // throws InputError if it is not there

 private:
  std::vector<std::string> names_;
  std::map<std::string, int, std::less<>> positions_;
};

}  // namespace hbvm
