#pragma once

#include <optional>

#include "system/mechanics/state_formulas.hpp"

namespace hbvm {

// y' = f(t, y), with a formula for each rate.
class FormulaModel : public SmallModel {
 public:
  FormulaModel(std::vector<std::string> variables, std::vector<Formula> rates,
               const std::optional<Formula>& energy, int split = 0);

  int split() const final { return split_; }
  std::span<const double> inverse_masses() const final { return inverse_masses_; }
  void rates(int half, const Stages& at, double* f) final {
    halves_[half](at, f + Index{half} * split_ * at.stride);
  }
  bool has_gradient() const final { return hamiltonian_.has_value(); }
  void gradient(const Stages& at, double* gradient) final;
  bool jacobian(double t, std::span<const double> y, SmallMatrix& g) final;
  Energy energy(double t, ConstColumns state) final;
  KnownFormulas formulas() const final;

 protected:
  // Those in which kinks and peaks are sought: H where that says all, and otherwise the rates.
  std::vector<Formula> watched_;

 private:
  // The entries of ∂f/∂y that are not zero.
  struct SparseJacobian {
    StateFormulas formulas;
    std::vector<Entry> places;
    std::vector<double> values;
  };
  SparseJacobian differentiate() const;

  std::vector<std::string> variables_;
  std::vector<Formula> rates_;
  int split_;
  std::vector<double> inverse_masses_;
  StateFormulas halves_[2];
  std::optional<Formula> hamiltonian_;
  StateFormulas energy_;  // H, and the size of its terms
  std::optional<StateFormulas> gradient_;
  std::optional<SparseJacobian> jacobian_;
};

// y' = S(y) ∇H
class PoissonModel final : public FormulaModel {
 public:
  using Matrix = std::vector<std::vector<Formula>>;

  PoissonModel(const std::vector<std::string>& variables, const Matrix& structure,
               const Formula& energy);

  bool is_poisson() const override { return true; }
  void apply_structure(const Stages& at, const double* gradient, double* f) override {
    structure_(at, f, gradient);
  }

 private:
  StateFormulas structure_;  // S g, of y and g
};

// The whole state is one site.
KnownFormulas formulas_of_whole_state(const std::vector<Formula>& formulas,
                                      const std::vector<std::string>& variables);

std::vector<Formula> gradient_of(const Formula& formula, const std::vector<std::string>& variables);

}  // namespace hbvm
