#include "stages/solver_choice.hpp"

#include <fmt/core.h>

#include "linalg/memory.hpp"
#include "matrix_equation/projection.hpp"
#include "method/names.hpp"
#include "method/option_error.hpp"

namespace hbvm {
namespace {

using Kind = FactorCost::Kind;

class Chooser {
 public:
  Chooser(StageEquations& stages, const SolverOptions& options, int s, double h, double steps)
      : stages_(stages),
        options_(options),
        s_(s),
        h_(std::abs(h)),
        steps_(steps),
        rows_(static_cast<double>(stages.rows())) {}

  SolverPlan choose() {
    plan_.solver.nonlinear = options_.nonlinear;
    if (options_.nonlinear == Nonlinear::fixed_point) {
      if (!std::isfinite(stages_.fastest_rate())) {
        throw OptionError("solver.nonlinear",
                          "fixed-point iteration needs a mass for every unknown");
      }
    } else if (options_.matrix_equation != MatrixEquation::automatic) {
      check_named();
      plan_.solver.matrix_equation = options_.matrix_equation;
    } else {
      choose_matrix_equation();
    }
    if (plan_.solver.nonlinear == Nonlinear::automatic) {
      plan_.solver.nonlinear = Nonlinear::simplified_newton;
      plan_.reasons.emplace_back(stages_.model().traits().linear
                                     ? "The problem is linear: a step is one solve and its "
                                       "refinement, with no Newton iteration."
                                     : "Simplified Newton first, and Newton-Krylov where that "
                                       "fails, before a step is shortened.");
    }
    plan_.bytes = bytes(plan_.solver.matrix_equation);
    return plan_;
  }

 private:
  void check_named() {
    if (factorization_units(options_.matrix_equation, options_, s_) == 0) return;
    const std::string_view name = name_of(options_.matrix_equation);
    if (stages_.pencil().cost().kind == Kind::none) {
      throw OptionError("solver.matrix_equation",
                        fmt::format("\"{}\" needs a Jacobian or a shifted solve; without either, "
                                    "use \"polynomial-krylov\"",
                                    name));
    }
    if (bytes(options_.matrix_equation) > available_memory()) {
      throw OptionError(
          "solver.matrix_equation",
          fmt::format("\"{}\" needs about {:.3g} GB, and there are {:.3g}; try \"auto\"", name,
                      bytes(options_.matrix_equation) / 1e9, available_memory() / 1e9));
    }
  }

  double bytes(std::optional<MatrixEquation> kind) {
    double columns = 4 * stages_.order() + s_ + 8;
    if (!kind) return 8 * rows_ * (columns + s_);
    if (*kind == MatrixEquation::blended) columns += (12 + 4 * s_) * s_;
    if (*kind == MatrixEquation::adi) columns += 12 * s_;
    if (*kind != MatrixEquation::direct && *kind != MatrixEquation::blended &&
        *kind != MatrixEquation::adi) {
      columns += basis_capacity(options_, s_) + 8 * s_;
    }
    const int units = factorization_units(*kind, options_, s_);
    return 8 * (rows_ * columns + (units > 0 ? units * stages_.pencil().cost().entries : 0));
  }

  void take(MatrixEquation kind, std::string reason) {
    plan_.solver.matrix_equation = kind;
    plan_.reasons.push_back(std::move(reason));
  }

  void choose_matrix_equation() {
    const FactorCost cost = stages_.pencil().cost();
    if (cost.kind == Kind::band)
      return take(MatrixEquation::direct, "The matrices are banded, so direct solves cost little.");
    if (cost.kind == Kind::callback)
      return take(MatrixEquation::direct, "The system brings its own shifted solve.");
    if (cost.kind == Kind::none)
      return take(MatrixEquation::polynomial_krylov, "There is no matrix to factorize.");
    take(MatrixEquation::direct, "Sparse");
  }

  StageEquations& stages_;
  const SolverOptions& options_;
  int s_;
  double h_;
  double steps_;
  double rows_;
  SolverPlan plan_;
};

}  // namespace

SolverPlan plan_solvers(StageEquations& stages, const SolverOptions& options, int s, double h,
                        double steps) {
  return Chooser(stages, options, s, h, steps).choose();
}

}  // namespace hbvm
