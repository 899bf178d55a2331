#include "stages/block/iteration.hpp"

#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"

namespace hbvm {

Iteration::Iteration(StageEquations& stages, Linearisation& linearisation,
                     const SolverOptions& options, SolverStatistics& statistics)
    : stages_(stages),
      linearisation_(linearisation),
      options_(options),
      statistics_(statistics),
      krylov_(options.krylov, 30),
      squares_(tile_count(stages.rows())) {}

// The relative residual asked of an iterative solver of the matrix equation. With a frozen
// Jacobian, an update gains nothing by being much more accurate than the iteration's rate.
double Iteration::inner_tolerance(const Convergence& convergence) const {
  const double useful =
      stages_.model().traits().linear ? 1e-9 : std::max(3e-3, 0.3 * convergence.rate());
  return options_.matrix_equation_tol.value_or(
      std::min(1e-2, std::max(useful, convergence.needed_accuracy(scale()))));
}

void Iteration::start() {
  set_zero(stages_.unknowns());
  guessed_ = guess_.count > 0;
  if (guessed_) copy(guess_, stages_.unknowns().slice(0, guess_.count));
  guess_ = {};
  const ConstColumns state = stages_.state();
  position_norm_ = state.count == 2 ? stages_.weighted_norm(state.slice(0, 1)) : 0;
  rate_norm_ = stages_.weighted_norm(state.slice(state.count - 1, 1));
  unknowns_norm_ = 0;
  count_ = 0;
}

void Iteration::update_tile(Index tile, const ConstColumns& delta) {
  const Columns z = tile_of(stages_.unknowns(), tile);
  squares_[tile].update = subtract_tile(delta, stages_.weights(tile), z);
  // Z's size is only a scale, and stays once the updates are small.
  if (count_ == 1 || !(update_norm_ < 0.01 * unknowns_norm_))
    squares_[tile].unknowns = dot_tile(z, z, stages_.weights(tile));
}

void Iteration::sum_squares() {
  std::array<double, 2> total{};
  for (const Squares& part : squares_) {
    total[0] += part.update;
    total[1] += part.unknowns;
  }
  ranks().sum(total);
  update_norm_ = std::sqrt(total[0]);
  unknowns_norm_ = std::sqrt(total[1]);
}

void Iteration::subtract(ConstColumns delta) {
  for_each_tile(delta.rows, [&](Index tile) { update_tile(tile, tile_of(delta, tile)); });
  sum_squares();
}

// The root mean square of F for Φ, over all the entries of the first-order form.
double Iteration::residual_measure() {
  const Columns residual = residual_.reserve(stages_.rows(), stages_.method().s);
  stages_.residual(residual);
  const auto entries = static_cast<double>(stages_.order() * stages_.all_rows() * residual.count);
  return norm(residual) / (std::abs(stages_.h()) * std::sqrt(entries));
}

Failure Iteration::iterate(Nonlinear kind, FunctionRef<Failure(const Convergence&)> update) {
  const bool linear = stages_.model().traits().linear;
  const bool fixed_point = kind == Nonlinear::fixed_point;
  const int limit = fixed_point ? 200 : kind == Nonlinear::newton_krylov ? 100 : 60;
  Convergence convergence(options_.max_iterations.value_or(limit), statistics_.nonlinear.calls,
                          patience_for(fixed_point, stages_.method().s));
  const auto meets_tolerance = [&] {
    if (!has_tolerance() || (linear && count_ == 0 && !options_.rel_tol)) return false;
    residual_now_ = residual_measure();
    if (count_ == 0) residual_target_ = options_.rel_tol.value_or(0) * residual_now_;
    return count_ > 0 && residual_now_ <= options_.abs_tol.value_or(0) + residual_target_;
  };
  residual_target_ = 0;
  meets_tolerance();
  while (true) {
    ++count_;
    if (const Failure failure = update(convergence); failure != Failure::none) return failure;
    const auto verdict = convergence.judge(update_norm_, slack_ * scale(), noise());
    statistics_.high_floor = std::max(statistics_.high_floor, convergence.high_floor());
    if (verdict == Convergence::Verdict::converged || meets_tolerance()) return Failure::none;
    if (verdict == Convergence::Verdict::failed) return convergence.failure();
  }
}

Failure Iteration::fixed_point() {
  start();
  const Columns delta = delta_.reserve(stages_.rows(), stages_.method().s);
  return iterate(Nonlinear::fixed_point, [&](const Convergence&) {
    stages_.residual(delta);
    linearisation_.solve_mass(delta);
    subtract(delta);
    return Failure::none;
  });
}

// The residual flows through the solver into Z without ever being stored.
Failure Iteration::newton_update(const SolveRequest& request, SolveReport& report) {
  MatrixEquationSolver& solver = linearisation_.solver();
  stages_.prepare();
  const int s = stages_.method().s;
  report = solver.solve_tiles(
      [&](Index tile, double* values) { stages_.residual_tile(tile, values); },
      [&](Index tile, const double* values) { update_tile(tile, tile_columns(values, s)); },
      request);
  sum_squares();
  if (linearisation_.record(report, request.tolerance)) return Failure::none;
  return std::isnan(report.residual) ? Failure::not_finite : Failure::matrix_equation;
}

Failure Iteration::simplified_newton() {
  start();
  const bool overshoots =
      !guessed_ && position_norm_ > 0 && std::abs(stages_.h()) * rate_norm_ > 3 * position_norm_;
  return iterate(Nonlinear::simplified_newton, [&](const Convergence& convergence) {
    SolveReport report;
    const bool frozen = count_ == 1 && overshoots;
    stages_.freeze(frozen);
    const Failure failure = newton_update({inner_tolerance(convergence)}, report);
    if (frozen) update_norm_ = std::max(update_norm_, scale());  // it cannot show convergence
    stages_.freeze(false);
    return failure;
  });
}

Failure Iteration::linear() {
  start();
  const bool projects =
      linearisation_.kind() != MatrixEquation::direct && options_.matrix_equation_tol;
  return iterate(Nonlinear::simplified_newton, [&](const Convergence& convergence) {
    SolveRequest request = projects && count_ == 1 ? stages_.energy_request() : SolveRequest{};
    request.tolerance = inner_tolerance(convergence);
    SolveReport report;
    const Failure failure = newton_update(request, report);
    // The user's tolerance is met and the energy kept: nothing is left to refine.
    if (report.kept_energy && report.residual <= request.tolerance) update_norm_ = 0;
    return failure;
  });
}

}  // namespace hbvm
