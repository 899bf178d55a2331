#include "matrix_equation/spaces.hpp"

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"
#include "matrix_equation/shifts.hpp"

namespace hbvm {
namespace {

// 1/diag(M), which stands in for M⁻¹. A massless row takes the diagonal of P(hρ).
std::optional<SparseOperator> inverse_masses(const Equation& equation) {
  Pencil& pencil = equation.pencil();
  const Block masses(pencil.rows(), 1), stiffness(pencil.rows(), 1);
  if (pencil.degree() == 1 || !pencil.diagonal(0, masses) || !pencil.diagonal(2, stiffness))
    return {};
  const double z = equation.h() * equation.spectrum().single_shift();
  for (Index i = 0; i < pencil.rows(); ++i) {
    const double mass = masses[0][i] != 0 ? masses[0][i] : z * z * stiffness[0][i];
    masses[0][i] = mass != 0 ? 1 / mass : 1;
  }
  return SparseOperator(SparseMatrix::diagonal(masses[0]));
}

// Estimates the condition from one product and one solve with a random vector.
bool is_nearly_singular(Pencil& pencil, Factorization& factors) {
  constexpr double worst_condition = 1e11;  // beyond it, solves give little but the null space
  const Block probe(pencil.rows(), 2);
  set_random(probe.slice(0, 1));
  pencil.apply(pencil.degree(), probe.slice(0, 1), probe.slice(1, 1));
  factors.solve(probe.slice(0, 1));
  const double condition =
      norm(probe.slice(0, 1)) * norm(probe.slice(1, 1)) / static_cast<double>(pencil.rows());
  return !(condition < worst_condition);
}

// G or K itself, or P(hρ) where that has no inverse: in periodic, Neumann and free problems.
std::unique_ptr<Factorization> factor_stiffest(const Equation& equation) {
  Pencil& pencil = equation.pencil();
  const FactorCost::Kind kind = pencil.cost().kind;
  if (pencil.has(pencil.degree()) && kind != FactorCost::Kind::callback &&
      kind != FactorCost::Kind::iterative) {
    Weights alone{};
    alone[pencil.degree()] = 1;
    try {
      auto factors = std::move(pencil.factor({&alone, 1})[0]);
      if (!is_nearly_singular(pencil, *factors)) return factors;
    } catch (const SingularMatrix&) {  // NOLINT(bugprone-empty-catch): shifted below
    }
  }
  return pencil.factor_roughly(at_shift(equation.h() * equation.spectrum().single_shift()));
}

// Powers of G.
class PolynomialSpace final : public KrylovSpace {
 public:
  explicit PolynomialSpace(const Equation& equation) : inverse_masses_(inverse_masses(equation)) {}

  Columns grow(ConstColumns residual, ConstColumns) override {
    const Columns next = candidates_.reserve(residual.rows, residual.count);
    inverse_masses_ ? inverse_masses_->apply(residual, next) : copy(residual, next);
    return next;
  }

 private:
  std::optional<SparseOperator> inverse_masses_;
};

// Powers of G⁻¹, by the plain recurrence: Algorithm 1 of Durastante and Mazza.
class InverseSpace final : public KrylovSpace {
 public:
  explicit InverseSpace(const Equation& equation)
      : pencil_(equation.pencil()), factors_(factor_stiffest(equation)) {}

  Columns grow(ConstColumns residual, ConstColumns newest) override {
    const Columns next =
        candidates_.reserve(residual.rows, newest.count > 0 ? newest.count : residual.count);
    newest.count > 0 ? pencil_.apply(0, newest, next) : copy(residual, next);
    factors_->solve(next);
    return next;
  }

 private:
  Pencil& pencil_;
  std::unique_ptr<Factorization> factors_;
};

// Powers of both G and G⁻¹.
class ExtendedSpace final : public KrylovSpace {
 public:
  explicit ExtendedSpace(const Equation& equation)
      : forward_(equation), factors_(factor_stiffest(equation)) {}

  Columns grow(ConstColumns residual, ConstColumns newest) override {
    const Columns next = candidates_.reserve(residual.rows, 2 * residual.count);
    copy(forward_.grow(residual, newest), next.slice(0, residual.count));
    copy(residual, next.slice(residual.count, residual.count));
    factors_->solve(next.slice(residual.count, residual.count));
    return next;
  }

 private:
  PolynomialSpace forward_;
  std::unique_ptr<Factorization> factors_;
};

// Each pole is applied to the whole residual: in turn, or the one whose mode has most of it left.
class RationalSpace final : public KrylovSpace {
 public:
  RationalSpace(const Equation& equation, const SolverOptions& options)
      : spectrum_(equation.spectrum()), shifts_(equation, options, true) {}

  SmallMatrix choose(int iteration, const SmallMatrix& sketched, SmallMatrix dominant) override {
    shift_ = shifts_.are_eigenvalues() ? worst_mode(sketched) : iteration % shifts_.count();
    return dominant;
  }

  Columns grow(ConstColumns residual, ConstColumns) override {
    const int parts = shifts_.is_real(shift_) ? 1 : 2;
    const Columns next = candidates_.reserve(residual.rows, parts * residual.count);
    set_zero(next);
    for (int j = 0; j < residual.count; ++j) copy(residual.slice(j, 1), next.slice(parts * j, 1));
    shifts_.factors(shift_).solve(next);
    return next;
  }

 private:
  int worst_mode(const SmallMatrix& sketched) const {
    const ModalForm& form = spectrum_.diagonal ? *spectrum_.diagonal : spectrum_.schur;
    int worst = 0;
    double most = 0;
    for (int m = 0; m < std::ssize(form.modes); ++m) {
      const Mode& mode = form.modes[m];
      const SmallMatrix direction =
          form.to_modes.part(0, mode.column, spectrum_.size(), mode.width());
      const double left = (sketched * direction).norm() / direction.norm();
      if (left > most) std::tie(worst, most) = std::pair(m, left);
    }
    return worst;
  }

  const Spectrum& spectrum_;
  Shifts shifts_;
  int shift_ = 0;
};

// The poles 1/(hλ), each applied only to the residual of its own mode, in the order of a Schur
// sweep. That makes one mode after another exact, so s vectors serve a right side of any rank.
class ModalSpace final : public KrylovSpace {
 public:
  ModalSpace(const Equation& equation, const SolverOptions& options)
      : form_(equation.spectrum().schur), shifts_(equation, options) {}

  SmallMatrix choose(int iteration, const SmallMatrix& sketched, SmallMatrix) override {
    mode_ = shifts_.count() - 1 - iteration % shifts_.count();
    return form_.to_modes.part(0, form_.modes[mode_].column, sketched.columns(),
                               form_.modes[mode_].width());
  }

  Columns grow(ConstColumns residual, ConstColumns) override {
    const Columns next = candidates_.reserve(residual.rows, residual.count);
    copy(residual, next);
    shifts_.factors(mode_).solve(next);
    return next;
  }

 private:
  const ModalForm& form_;
  Shifts shifts_;
  int mode_ = 0;
};

}  // namespace

std::unique_ptr<KrylovSpace> make_space(MatrixEquation kind, const SolverOptions& options,
                                        Equation& equation) {
  if (kind == MatrixEquation::extended_krylov) return std::make_unique<ExtendedSpace>(equation);
  if (kind == MatrixEquation::polynomial_krylov) {
    if (options.inverse_powers) return std::make_unique<InverseSpace>(equation);
    return std::make_unique<PolynomialSpace>(equation);
  }
  if (options.poles == Poles::eigenvalues && options.pole_list.empty()) {
    return std::make_unique<ModalSpace>(equation, options);
  }
  return std::make_unique<RationalSpace>(equation, options);
}

}  // namespace hbvm
