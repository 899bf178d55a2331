#include "stages/block_stepper.hpp"

#include "linalg/block_ops.hpp"
#include "method/dense.hpp"
#include "stages/small/small_stages.hpp"
#include "stages/solver_choice.hpp"

namespace hbvm {
namespace {

std::unique_ptr<StageEquations> make_stages(Model& model, int s, const SolverOptions& options) {
  if (auto* second = dynamic_cast<SecondOrderModel*>(&model))
    return make_second_order_stages(*second, s);
  auto& first = dynamic_cast<FirstOrderModel&>(model);
  const bool by_differences = !ranks().distributed() &&
                              model.traits().rows <= largest_differenced_jacobian &&
                              options.nonlinear != Nonlinear::fixed_point &&
                              factorization_units(options.matrix_equation, options, s) > 0;
  const bool assembled =
      !first.has_shifted_solve() && (!first.has_rest() || first.has_jacobian() || by_differences);
  return make_first_order_stages(first, s, assembled);
}

}  // namespace

BlockStepper::BlockStepper(Model& model, int s, const SolverOptions& options)
    : s_(s),
      options_(options),
      view_(dynamic_cast<SmallModel*>(&model) != nullptr
                ? as_first_order(static_cast<SmallModel&>(model), s)
                : nullptr),
      stages_(make_stages(view_ ? *view_ : model, s, options)),
      linearisation_(*stages_, s, options_, statistics_),
      iteration_(*stages_, linearisation_, options_, statistics_),
      error_(*stages_, s, linearisation_, iteration_) {}

SolverPlan BlockStepper::choose_solvers(double t, double h, double steps) {
  linearisation_.refresh(t, h);
  expected_steps_ = steps;
  SolverPlan plan = plan_solvers(*stages_, options_, s_, h, steps);
  preferred_ = current_ = plan.solver.nonlinear;
  linearisation_.use(plan.solver.matrix_equation.value_or(plan.fallback));
  statistics_.solver = plan.solver;
  fixed_point_budget_ = plan.fixed_point_budget;
  return plan;
}

// From the first residual of the midpoint rule, which is −h times the force or the rate.
double BlockStepper::time_scale(double t) {
  const double tiny = 1e-30;
  const Block rate(stages_->rows(), 1);
  stages_->pose(coefficients(1, 1), t, tiny);
  set_zero(stages_->unknowns());
  stages_->residual(rate);
  for (Index i = 0; i < rate.rows() && stages_->weights(0) != nullptr; ++i) {
    rate[0][i] = stages_->weights(0)[i] > 0 ? rate[0][i] / stages_->weights(0)[i] : 0;
  }
  const double change = stages_->weighted_norm(rate) / tiny;
  const double size = stages_->weighted_norm(state().slice(0, 1));
  double scale = size / change;
  if (stages_->order() == 2) {
    const double speed = stages_->weighted_norm(state().slice(1, 1));
    scale = std::max(std::sqrt(scale), std::min(size / speed, speed / change));
  }
  return scale > 0 ? scale : INFINITY;
}

Failure BlockStepper::run(Nonlinear kind) {
  if (linearisation_.needs_choice() && kind != Nonlinear::fixed_point) {
    const SolverPlan plan = plan_solvers(*stages_, options_, s_, stages_->h(), expected_steps_);
    linearisation_.use(plan.solver.matrix_equation.value_or(plan.fallback));
  }
  Failure failure = Failure::singular;
  try {
    if (kind == Nonlinear::fixed_point) {
      failure = iteration_.fixed_point();
    } else if (kind == Nonlinear::newton_krylov) {
      failure = iteration_.newton_krylov();
    } else {
      failure =
          stages_->model().traits().linear ? iteration_.linear() : iteration_.simplified_newton();
    }
  } catch (const SingularMatrix&) {
    stages_->freeze(false);
  }
  iterations_ += iteration_.count();
  if (failure != Failure::none) return failure;
  current_ = kind;
  error_.use_explicit_solves(kind == Nonlinear::fixed_point);
  statistics_.solver.nonlinear = std::max(statistics_.solver.nonlinear, kind);
  if (kind != Nonlinear::fixed_point) statistics_.solver.matrix_equation = linearisation_.kind();
  return failure;
}

Failure BlockStepper::solve(int k, double t, double h) {
  constexpr int patience = 16;
  if (method_ == nullptr || method_->k != k) method_ = &coefficients(k, s_);
  stages_->pose(*method_, t, h);
  linearisation_.refresh_if_due(t, h);
  iterations_ = 0;
  const bool linear = stages_->model().traits().linear;
  const Nonlinear strongest = options_.nonlinear != Nonlinear::automatic ? options_.nonlinear
                              : linear ? Nonlinear::simplified_newton
                                       : Nonlinear::newton_krylov;
  const Nonlinear first = steps_until_retry_ > 0 ? current_ : preferred_;
  steps_until_retry_ = std::max(0, steps_until_retry_ - 1);
  for (Nonlinear kind = first;; kind = static_cast<Nonlinear>(static_cast<int>(kind) + 1)) {
    const std::int64_t krylov_before = statistics_.krylov.total;
    Failure failure = run(kind);
    if (failure != Failure::none && kind != Nonlinear::fixed_point && linearisation_.refresh(t, h))
      failure = run(kind);
    if (failure == Failure::none) {
      if (kind != first) steps_until_retry_ = patience;
      if (first == Nonlinear::fixed_point && (kind != first || iterations_ > fixed_point_budget_))
        preferred_ = Nonlinear::simplified_newton;
      const auto products = static_cast<int>(statistics_.krylov.total - krylov_before);
      if (kind != Nonlinear::fixed_point && !linear)
        linearisation_.note_iterations(std::max(iteration_.count(), products));
    }
    if (failure == Failure::none || kind == strongest) return failure;
  }
}

double BlockStepper::local_error(const Tolerance& tolerance) {
  try {
    return error_.truncation(tolerance,
                             current_ == Nonlinear::simplified_newton && iteration_.count() <= 8);
  } catch (const SingularMatrix&) {
    return INFINITY;
  }
}

void BlockStepper::accept() {
  const bool refined = stages_->model().traits().linear && current_ == Nonlinear::simplified_newton;
  statistics_.nonlinear.add(refined ? 0 : iterations_);
  if (refined) statistics_.refinement.add(iterations_ - 1);
  error_.note_accepted();
}

double BlockStepper::advance() {
  const double work = stages_->work();
  stages_->advance();
  return work;
}

void BlockStepper::interpolate(double fraction, std::span<double> out) const {
  const ConstColumns start = stages_->previous_state();
  const ConstColumns z = stages_->unknowns();
  SmallMatrix integrals(s_, 1);
  legendre_integrals(fraction, s_, integrals.data());
  const auto add_polynomial = [&](const SmallMatrix& weights, double* field) {
    for (int j = 0; j < s_; ++j) {
      for (Index i = 0; i < z.rows; ++i) field[i] += weights(j, 0) * z[j][i];
    }
  };
  for (int field = 0; field < start.count; ++field)
    std::ranges::copy(start[field], &out[field * z.rows]);
  add_polynomial(integrals, &out[(start.count - 1) * z.rows]);
  if (start.count == 1) return;
  for (Index i = 0; i < z.rows; ++i) out[i] += fraction * stages_->h() * start[1][i];
  add_polynomial(stages_->h() * (legendre_spectrum(s_).matrix.transposed() * integrals),
                 out.data());
}

void BlockStepper::set_state(std::span<const double> values) {
  const Columns state = stages_->state();
  for (int j = 0; j < state.count; ++j)
    std::copy_n(values.data() + j * state.rows, state.rows, state[j].data());
  set_zero(stages_->carry());
}

void BlockStepper::branch_from(const Stepper& other) {
  const auto& stepper = dynamic_cast<const BlockStepper&>(other);
  const StageEquations& source = *stepper.stages_;
  statistics_ = stepper.statistics_;
  copy(source.previous_state(), stages_->state());
  copy(source.previous_carry(), stages_->carry());
}

void BlockStepper::exchange(Archive& archive) {
  archive.columns("state", stages_->state());
  archive.columns("carry", stages_->carry());
  int preferred = static_cast<int>(preferred_), current = static_cast<int>(current_);
  int equation = static_cast<int>(linearisation_.kind());
  archive.numbers("solvers", preferred, current, equation, steps_until_retry_, expected_steps_,
                  fixed_point_budget_);
  preferred_ = static_cast<Nonlinear>(std::clamp(preferred, 1, 3));
  current_ = static_cast<Nonlinear>(std::clamp(current, 1, 3));
  linearisation_.use(static_cast<MatrixEquation>(std::clamp(equation, 1, 6)));
  linearisation_.exchange(archive);
  error_.exchange(archive);
  statistics_.exchange(archive);
}

}  // namespace hbvm
