#include "stages/block/solver_choice.hpp"

#include <fmt/core.h>

#include "base/memory.hpp"
#include "base/names.hpp"
#include "base/option_error.hpp"
#include "matrix_equation/projection.hpp"

namespace hbvm {
namespace {

using Kind = FactorCost::Kind;

// What the solvers cost, in nanoseconds. tools/fit_solver_costs.py fits these to timed runs. Only
// their ratios matter. An "unknown" is an entry of Z, and an "entry" one of a real factor. The
// stiffness is h · rate · max |λ|. A polynomial solve costs an unknown its start, a product in each
// iteration, and the basis times the square of the iterations.
constexpr double residual_per_unknown = 4.2;
constexpr double polynomial_iterations_per_stiffness = 4.2;
constexpr double polynomial_start = 10, polynomial_product = 6, polynomial_basis = 1.6;
constexpr double complex_flops_per_ns = 12, real_flops_per_ns = 25, assembly_per_entry = 8;
constexpr double direct_solve_per_entry = 1.3;  // and per column of Z
constexpr double blended_iterations_per_s = 1.3, blended_per_entry = 1.6, blended_per_column = 0.6;

// Even the cheapest sparse factors cost this much, to make for a row and to use for an unknown.
// A run that is quicker without them is spared the search for their order.
constexpr double least_factoring = 6000, least_solving = 40;

// Fixed-point iteration contracts by about the stiffness. Past this it needs over 70 sweeps.
constexpr double most_stiffness_for_fixed_point = 0.6;

// The rest of the memory is left for output, and for errors in the estimate.
constexpr double usable_memory = 0.6;

class Chooser {
 public:
  Chooser(StageEquations& stages, const SolverOptions& options, double h, double steps)
      : stages_(stages),
        options_(stages.has_own_solver() ? options : with_poles(options, stages.pencil())),
        s_(stages.spectrum().size()),
        h_(std::abs(h)),
        steps_(std::max(1.0, steps)),
        rows_(stages.shares().mean()) {}

  SolverPlan choose() {
    plan_.solver.nonlinear = options_.nonlinear;
    if (options_.nonlinear == Nonlinear::fixed_point) {
      if (stages_.has_massless_rows()) {
        throw OptionError("solver.nonlinear",
                          "fixed-point iteration needs a mass for every unknown");
      }
    } else if (stages_.has_own_solver()) {
      plan_.solver.matrix_equation = MatrixEquation::direct;
      plan_.reasons.emplace_back("Each wave is solved for by itself, with no factors.");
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
    if (on_any_rank(bytes(options_.matrix_equation) > available_memory())) {
      throw OptionError(
          "solver.matrix_equation",
          fmt::format("\"{}\" needs about {:.3g} GB, and there are {:.3g}; try \"auto\"", name,
                      bytes(options_.matrix_equation) / 1e9, available_memory() / 1e9));
    }
  }

  // The columns that the stepper and the solver keep, and the factors.
  double bytes(std::optional<MatrixEquation> kind) const {
    double columns = 4 * stages_.order() + s_ + 8;
    if (!kind) return 8 * rows_ * (columns + s_);
    if (stages_.has_own_solver()) return 8 * rows_ * (columns + 6 * s_);
    if (*kind == MatrixEquation::blended) columns += (12 + 4 * s_) * s_;
    if (*kind == MatrixEquation::adi) columns += 12 * s_;
    if (*kind >= MatrixEquation::polynomial_krylov && *kind <= MatrixEquation::rational_krylov)
      columns += basis_capacity(options_, s_) + 8 * s_;
    const int units = factorization_units(*kind, options_, s_);
    return 8 * (rows_ * columns + (units > 0 ? units * stages_.pencil().cost().entries : 0));
  }

  struct Estimate {
    MatrixEquation kind;
    double once = 0;  // nanoseconds
    double per_solve = 0;
    std::string reason;
  };

  double total(const Estimate& estimate) const {
    const double solves_per_step = stages_.model().traits().linear ? 2 : 4;  // usual counts
    return estimate.once + steps_ * solves_per_step * estimate.per_solve;
  }
  double residual_time() const { return residual_per_unknown * s_ * rows_; }

  // Its iterations grow with the stiffness, and its basis with them.
  Estimate polynomial(double stiffness) const {
    const double iterations = 1 + polynomial_iterations_per_stiffness * stiffness;
    return {MatrixEquation::polynomial_krylov, 0,
            s_ * rows_ *
                (polynomial_start + polynomial_product * iterations +
                 polynomial_basis * iterations * iterations),
            fmt::format("A step spans at most {:.3g} radians of the fastest mode, so products "
                        "alone should be quickest.",
                        h_ * rate_)};
  }

  Estimate direct(const FactorCost& cost) const {
    return {MatrixEquation::direct,
            s_ * (cost.flops / complex_flops_per_ns + assembly_per_entry * cost.entries),
            residual_time() + direct_solve_per_entry * s_ * cost.entries,
            fmt::format("Sparse factors of {:.2g} entries and {:.2g} flops a shift should be "
                        "quickest over about {:.0f} steps.",
                        cost.entries, cost.flops, steps_)};
  }

  // Its iterations grow with the stiffness at first, and then only with s. Each costs about three
  // residuals and two real solves of all columns.
  Estimate blended(const FactorCost& cost, double stiffness) const {
    const double iterations = std::min(2 + blended_iterations_per_s * s_, 2 + 2 * stiffness);
    return {
        MatrixEquation::blended, cost.flops / real_flops_per_ns + assembly_per_entry * cost.entries,
        (iterations + 1) *
            (3 * residual_time() + (blended_per_entry + blended_per_column * s_) * cost.entries),
        fmt::format("Complex factors would take {:.3g} GB and long to make, so one real "
                    "factorization serves all stages.",
                    bytes(MatrixEquation::direct) / 1e9)};
  }

  // Under MPI. Without symmetry the back end factorizes, and cannot tell the fill beforehand.
  Estimate back_end(const FactorCost& cost, double stiffness) const {
    constexpr Index most_rows_for_all_shifts = 200'000;  // past these, their factors may not fit
    const bool symmetric = stages_.pencil().symmetric();
    const bool all_shifts = !symmetric && stages_.shares().total <= most_rows_for_all_shifts;
    Estimate estimate = all_shifts ? direct(cost) : blended(cost, stiffness);
    if (symmetric) estimate.kind = MatrixEquation::rational_krylov;  // fewer cycles than blended
    estimate.reason = symmetric ? "One real shifted matrix, under multigrid, serves all stages."
                      : all_shifts
                          ? "The matrices are not symmetric, so every shift is factorized."
                          : "The matrices are not symmetric, so one real shift is factorized.";
    return estimate;
  }

  Estimate quickest(double stiffness) const {
    Pencil& pencil = stages_.pencil();
    Estimate best = polynomial(stiffness);
    const double sparse_floor =
        total({MatrixEquation::direct, least_factoring * rows_, least_solving * s_ * rows_});
    if (!pencil.has_quick_cost() && total(best) < sparse_floor) return best;
    const FactorCost cost = pencil.cost();
    if (cost.kind == Kind::transform) {
      return {MatrixEquation::direct, 0, 4 * residual_time(),
              "The coefficients are constant, so fast transforms solve directly, with no fill."};
    }
    if (cost.kind == Kind::iterative) {
      const Estimate shifted = back_end(cost, stiffness);
      return total(best) < total(shifted) ? best : shifted;
    }
    if (cost.kind == Kind::none) {
      best.reason = "There is no matrix to factorize, so the solver uses products alone.";
      return best;
    }
    if (bytes(MatrixEquation::blended) > memory_)
      best.reason = "No factorization fits in memory, so the solver uses products alone.";
    for (const Estimate& other : {direct(cost), blended(cost, stiffness)}) {
      if (bytes(other.kind) <= memory_ && !(total(best) < total(other))) best = other;
    }
    return best;
  }

  void choose_matrix_equation() {
    Pencil& pencil = stages_.pencil();
    const Kind known = pencil.has_quick_cost() ? pencil.cost().kind : Kind::sparse;
    if (known == Kind::band || known == Kind::callback) {
      plan_.solver.matrix_equation = MatrixEquation::direct;
      plan_.reasons.emplace_back(known == Kind::band
                                     ? "The matrices are banded, so direct solves cost little."
                                     : "The system brings its own shifted solve.");
      return;
    }
    rate_ = stages_.fastest_rate();
    const double stiffness = h_ * rate_ * stages_.spectrum().largest;
    const Estimate best = quickest(stiffness);
    if (options_.nonlinear == Nonlinear::automatic && stiffness < most_stiffness_for_fixed_point &&
        !stages_.model().traits().linear) {
      plan_.solver.nonlinear = Nonlinear::fixed_point;
      plan_.fallback = best.kind;
      plan_.fixed_point_budget = total(best) / (steps_ * residual_time());
      plan_.reasons.push_back(
          fmt::format("A step spans at most {:.2g} radians of the fastest mode: fixed-point "
                      "iteration, until it needs over {:.0f} iterations a step and {} is quicker.",
                      h_ * rate_, plan_.fixed_point_budget, name_of(best.kind)));
      return;
    }
    plan_.solver.matrix_equation = best.kind;
    plan_.reasons.push_back(best.reason);
  }

  StageEquations& stages_;
  SolverOptions options_;
  int s_;
  double h_;
  double steps_;
  double rows_;
  double memory_ = usable_memory * available_memory();
  double rate_ = 0;
  SolverPlan plan_;
};

}  // namespace

SolverPlan plan_solvers(StageEquations& stages, const SolverOptions& options, double h,
                        double steps) {
  return Chooser(stages, options, h, steps).choose();
}

}  // namespace hbvm
