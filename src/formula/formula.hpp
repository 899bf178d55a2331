#pragma once

#include <memory>
#include <optional>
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

  bool depends_on(std::string_view variable) const;
  std::optional<double> constant() const;  // its value, if it depends on nothing

  // The total degree, if it is a polynomial in these variables.
  std::optional<int> degree(const std::vector<std::string>& variables) const;

  // Whether it is free of kinks and jumps in these variables: of abs, step, records and the like.
  bool is_smooth(const std::vector<std::string>& variables) const;

  std::vector<Formula> terms() const;  // whose sum it is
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

}  // namespace hbvm
