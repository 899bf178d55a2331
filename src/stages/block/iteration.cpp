#include "stages/block/iteration.hpp"

#include "base/dense.hpp"

namespace hbvm {
namespace {

// Without solver.max_iterations. Past these, a shorter step is cheaper than going on.
constexpr int most_sweeps = 200, most_newton_updates = 60, most_krylov_updates = 100;

constexpr int krylov_restart = 30;  // a longer one converges sooner, and keeps more copies of Z

// The relative residuals asked of an iterative solver of the matrix equation. With a frozen
// Jacobian, an update gains nothing by being much more accurate than the iteration's rate. A linear
// problem has no such limit, and reaches round-off in two solves.
constexpr double share_of_rate = 0.3, tightest_inner = 3e-3, loosest_inner = 1e-2,
                 linear_inner = 1e-9;

// If h v is this many times u, the first stages lie far from the solution: see freeze().
constexpr double overshoot = 3;

// For a Jacobian within the step. The sizes are those of the last update, relative to the solution.
// On beams the work changes by under 5% when any of these is halved or doubled.
constexpr int least_updates_before_refresh = 2;  // they show the rate
constexpr double near_solution = 0.3, nearly_done = 1e-7;
constexpr double updates_after_refresh = 6;

// An accelerated iteration comes from no steady side, so what it leaves in the last bits does not
// drift, and it need not wait there for its updates to stop falling.
constexpr double accelerated_floor = 8 * round_off;

// The rounding of transforms keeps the updates from falling much below this. To wait until they are
// seen to stall costs a fifth more iterations, and the energy drifts no less.
constexpr double series_floor = 6 * round_off;

}  // namespace

Iteration::Iteration(StageEquations& stages, Linearisation& linearisation,
                     const SolverOptions& options, SolverStatistics& statistics)
    : stages_(stages),
      linearisation_(linearisation),
      options_(options),
      statistics_(statistics),
      krylov_(options.krylov, krylov_restart),
      squares_(tile_count(stages.rows())) {}

void Iteration::update_tile(Index tile, const ConstColumns& delta) {
  const Columns z = tile_of(stages_.unknowns(), tile);
  squares_[tile][0] = subtract_tile(delta, stages_.weights(tile), z);
  // Z's size is only a scale, so it is not measured again once the updates are a hundredth of it.
  if (count_ == 1 || !(update_norm_ < 0.01 * unknowns_norm_))
    squares_[tile][1] = dot_tile(z, z, stages_.weights(tile));
}

void Iteration::sum_squares() {
  std::array<double, 2> total{};
  for (const auto& [update, unknowns] : squares_) total = {total[0] + update, total[1] + unknowns};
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
  const auto entries =
      static_cast<double>(stages_.order() * stages_.shares().total * residual.count);
  return residual_size_ = norm(residual) / (std::abs(stages_.h()) * std::sqrt(entries));
}

Failure Iteration::iterate(StoppingRule& rule, FunctionRef<Failure()> update, double floor) {
  const auto improve = [&] {
    ++count_;
    const Failure failure = update();
    if (failure != Failure::none) return rule.fail(failure);
    if (update_norm_ < floor * scale() && std::isfinite(scale()))
      return StoppingRule::Verdict::converged;
    return rule.judge(update_norm_, slack_ * scale(), noise());
  };
  const Failure failure = rule.iterate(options_, improve, [&] { return residual_measure(); });
  statistics_.high_floor = std::max(statistics_.high_floor, rule.high_floor());
  return failure;
}

// The residual flows through the solver into Z, tile by tile, without ever being stored.
Failure Iteration::newton_update(const StoppingRule& rule, bool frozen) {
  const bool linear = stages_.model().traits().linear;
  const bool projects = linear && count_ == 1 && options_.matrix_equation_tol &&
                        linearisation_.kind() != MatrixEquation::direct;
  SolveRequest request = projects ? stages_.energy_request() : SolveRequest{};
  const double useful =
      linear ? linear_inner : std::max(tightest_inner, share_of_rate * rule.rate());
  request.tolerance = options_.matrix_equation_tol.value_or(
      std::min(loosest_inner, std::max(useful, rule.needed_accuracy(scale()))));

  MatrixEquationSolver& solver = linearisation_.solver();
  stages_.freeze(frozen);
  stages_.prepare();
  const int s = stages_.method().s;
  const auto residual = [&](Index tile, double* values) { stages_.residual_tile(tile, values); };
  SolveReport report;
  if (anderson_ && !frozen) {
    const Columns delta = delta_.reserve(stages_.rows(), s);
    report = solver.solve_tiles(residual, tiles_into(delta), request);
    const double plain_size = anderson_->improve(delta, stages_.all_weights());
    subtract(delta);
    update_norm_ = std::max(update_norm_, plain_size);
  } else {
    report = solver.solve_tiles(
        residual,
        [&](Index tile, const double* values) { update_tile(tile, tile_columns(values, s)); },
        request);
    sum_squares();
  }
  stages_.freeze(false);
  linearisation_.record(report, request.tolerance);
  if (frozen) update_norm_ = std::max(update_norm_, scale());  // it cannot show convergence
  // If the user's tolerance is met and the energy kept, nothing is left to refine.
  if (linear && report.kept_energy && report.residual <= request.tolerance) update_norm_ = 0;
  if (is_useful(report.residual, request.tolerance)) return Failure::none;
  return std::isnan(report.residual) ? Failure::not_finite : Failure::matrix_equation;
}

// Whether a Jacobian from within the step would save more iterations than it costs. Z must first be
// near the solution, since on a straight line a stiff structure is far from its path.
bool Iteration::refresh_would_pay(const StoppingRule& rule) const {
  const double update = update_norm_ / scale(), goal = slack_ * round_off;
  if (count_ <= least_updates_before_refresh || !(update < near_solution) ||
      update < nearly_done * slack_)
    return false;
  return rule.rate() >= 1 || std::log(goal / update) / std::log(rule.rate()) >
                                 updates_after_refresh + linearisation_.cost_of_refresh();
}

Failure Iteration::accelerated_newton(StoppingRule& rule, bool overshoots) {
  anderson_->forget();
  bool refreshed = false;
  return iterate(
      rule,
      [&] {
        if (!refreshed && refresh_would_pay(rule)) {
          refreshed = true;
          if (linearisation_.refresh_within_step()) anderson_->forget();
        }
        return newton_update(rule, overshoots && count_ == 1);
      },
      accelerated_floor);
}

Failure Iteration::solve(Nonlinear kind, bool is_predicted) try {
  const Columns z = stages_.unknowns(), state = stages_.state();
  const ConstColumns guess = std::exchange(guess_, {});
  if (!is_predicted) set_zero(z);
  if (guess.count > 0) copy(guess, z.slice(0, guess.count));
  position_norm_ = state.count == 2 ? stages_.weighted_norm(state.slice(0, 1)) : 0;
  rate_norm_ = stages_.weighted_norm(state.slice(state.count - 1, 1));
  unknowns_norm_ = 0;
  count_ = 0;

  const bool fixed_point = kind == Nonlinear::fixed_point,
             krylov = kind == Nonlinear::newton_krylov;
  const int limit = fixed_point ? most_sweeps : krylov ? most_krylov_updates : most_newton_updates;
  StoppingRule rule(options_.max_iterations.value_or(limit), statistics_.nonlinear.calls,
                    patience_for(fixed_point, z.count));
  if (krylov) return newton_krylov(rule, is_predicted);
  if (!fixed_point) {
    const bool overshoots = !stages_.model().traits().linear && guess.count == 0 && !is_predicted &&
                            position_norm_ > 0 &&
                            std::abs(stages_.h()) * rate_norm_ > overshoot * position_norm_;
    if (anderson_) return accelerated_newton(rule, overshoots);
    return iterate(
        rule, [&] { return newton_update(rule, overshoots && count_ == 1); },
        stages_.model().traits().holds_series ? series_floor : 0);
  }
  const Columns delta = delta_.reserve(z.rows, z.count);
  return iterate(rule, [&] {
    stages_.residual(delta);
    linearisation_.solve_mass(delta);
    subtract(delta);
    return Failure::none;
  });
} catch (const SingularMatrix&) {
  stages_.freeze(false);
  return Failure::singular;
}

}  // namespace hbvm
