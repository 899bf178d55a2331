#include "stages/small/small_stepper.hpp"

#include <fmt/core.h>

#include <bit>
#include <numeric>

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"
#include "stages/coupling.hpp"
#include "system/mechanics/constraints.hpp"

namespace hbvm {
namespace {

// Past this size, dense factors cost more than the short steps of fixed-point iteration.
// With constraints it comes from differences, and costs a sweep for each variable as well.
constexpr int largest_dense_jacobian = 1200, largest_constrained_jacobian = 200;

// Fixed-point iteration contracts by about the stiffness, h · rate · max |λ|, so it fails past 1.
// The way back from Newton lies a little lower, or the two would take turns.
constexpr double newton_stiffness = 1, fixed_point_stiffness = 0.9;

// Without solver.max_iterations. Past these, a shorter step is cheaper than going on.
constexpr int most_sweeps = 100, most_newton_updates = 50, most_singular_updates = 400;

// A dense Jacobian costs about one iteration, so it is refreshed after any solve of more than
// these.
constexpr int quick_newton = 12;

// Unless the tolerance would let the step grow this much, a shorter step is cheaper than Newton.
constexpr double worthwhile_room = 1.6;

constexpr int stubborn_failures = 3;  // of the first step, before its start is taken to be singular

// The accuracy of StoppingRule after this many steps is that of a run's start.
constexpr std::int64_t least_steps = 1000;

// Below the first of these updates, sweeps also use the coefficients' rounding errors, at twice the
// cost. Below the second, Z is scattered: late enough to need only a sweep or two more.
constexpr double exact_update = 1e-11, scattered_update = 3e-13;

}  // namespace

SmallStepper::SmallStepper(SmallModel& model, int s, const SolverOptions& options)
    : Stepper(model.traits().rows, 1, s),
      model_(model),
      options_(options),
      stages_(model, s),
      size_(stages_.size()),
      keeper_(model),
      ends_(size_, 3),
      changes_(4 * Index{size_}) {
  for (ZeroedArray* z : {&z_, &trial_, &image_, &jittered_, &known_z_})
    *z = stages_.make_unknowns();
  for (auto* values : {&largest_, &driven_, &floor_, &hidden_terms_, &errors_, &newton_sizes_})
    values->resize(size_);
}

void SmallStepper::include_sizes() {
  const std::span<const double> values = y();
  for (int i = 0; i < size_; ++i) largest_[i] = std::max(largest_[i], std::abs(values[i]));
  const int split = model_.halves_share_units() ? model_.split() : 0;
  if (split == 0) return;
  for (const std::span half :
       {std::span(largest_).first(split), std::span(largest_).subspan(split)})
    std::ranges::fill(half, std::ranges::max(half));
}

// Also updates the sizes that come from the Jacobian. True if the matrix itself is new.
bool SmallStepper::refresh_jacobian(double t, double h) {
  if (size_ > (model_.constraints() != nullptr ? largest_constrained_jacobian
                                               : largest_dense_jacobian) &&
      options_.nonlinear != Nonlinear::simplified_newton)
    return false;
  const bool stale = jacobian_time_ != t;
  if (stale) {
    jacobian_ = stages_.jacobian(t, y(), largest_);
    jacobian_time_ = t;
  }
  const SparseMatrix coupling = without_zeros(jacobian_);
  if (stale) rate_ = fastest_rate(coupling);
  constexpr double steps_served = 10;  // about how many are taken before the next Jacobian
  drive(coupling, rate_, steps_served * std::abs(h), largest_, driven_);
  if (norm_.is_aimed()) norm_.couple(coupling, rate_, std::abs(h));
  for (int i = 0; i < size_; ++i) newton_sizes_[i] = reach(i);
  newton_ = {};
  return stale;
}

double SmallStepper::time_scale(double t) {
  refresh_jacobian(t, 0);
  return 1 / rate_;
}

// Newton may also stand in for a while on a system that is not stiff, so its use alone says little.
bool SmallStepper::is_stiff() const {
  constexpr double clearly_stiff = 10;
  return uses_newton() && stiffness(known_h_) > clearly_stiff;
}

SolverPlan SmallStepper::choose_solvers(double t, double h, double) {
  refresh_jacobian(t, h);
  SolverPlan plan{.bytes = 8.0 * size_ * (3 * max_k + 4 * stages_.stride() + jacobian_.rows())};
  const bool automatic = options_.nonlinear == Nonlinear::automatic;
  const bool stiff =
      stiffness(h) > newton_stiffness || options_.matrix_equation == MatrixEquation::direct;
  escalation_.current = !automatic ? options_.nonlinear
                        : stiff    ? Nonlinear::simplified_newton
                                   : Nonlinear::fixed_point;
  if (automatic && options_.matrix_equation == MatrixEquation::automatic) {
    plan.reasons.push_back(fmt::format(
        "The system is small, and a step spans about {:.2g} radians of its fastest motion: {}.",
        std::abs(h) * rate_,
        uses_newton() ? "too many for fixed-point iteration, so dense Newton"
                      : "fixed-point iteration, with dense Newton if that fails"));
  }
  statistics_.solver = {};
  statistics_.note_solver(escalation_.current, MatrixEquation::direct);
  plan.solver = statistics_.solver;
  return plan;
}

// Near a zero of a variable, its rounding errors still have the size of the whole motion, so its
// floor is a share of that. But if the norm measures it against less, as when it has decayed, the
// iteration must go that far too.
void SmallStepper::set_floor() {
  constexpr double share_of_reach = 0.02, never_zero = 1e-300;
  const Tolerance& tolerance = norm_.tolerance();
  for (int i = 0; i < size_; ++i) {
    double least = share_of_reach * reach(i);
    if (!tolerance.absolute.empty()) {
      least = std::min(least, tolerance.absolute_of(i) / tolerance.relative);
    } else if (norm_.is_aimed() && !norm_.is_instant(t_, h_)) {
      least = std::min(least, norm_.reach(i));
    }
    floor_[i] = std::abs(y()[i]) + least + hidden_terms_[i] + never_zero;
  }
}

// The last step's polynomial, continued into this one. Outside its own step, P_j grows like
// (x + √(x² − 1))^j, so the series is cut at its smallest term. That growth is for the step's far
// end, and is less at the nodes. A coefficient may be small by chance, so the one before it counts
// too.
Guess SmallStepper::guess() const {
  constexpr double at_the_nodes = 0.8, share_of_previous = 0.3;
  const double x = 2 * (known_origin_ + h_ / known_h_) - 1;
  const double growth = x > 1 ? at_the_nodes * (x + std::sqrt(x * x - 1)) : 1;
  double sizes[max_s + 1] = {};
  // Where the positions follow from the momenta, only those are foretold.
  for (auto i = std::ssize(model_.inverse_masses()); i < size_; ++i) {
    const double* z = row(known_z_, i);
    const double weight = 1 / (floor_[i] + std::abs(z[0]) + std::abs(z[1]));
    for (int j = 0; j < s_; ++j) sizes[j] += weight * std::abs(z[j]);
  }
  int terms = 1;
  double smallest = INFINITY, power = 1;
  for (int j = 1; j < s_; ++j) {
    const double term = (sizes[j] * growth + sizes[j - 1] * share_of_previous) * power;
    power *= growth;
    if (term <= smallest) std::tie(smallest, terms) = std::pair(term, j + 1);
  }
  return {known_z_.data(), terms, known_h_, known_origin_};
}

// One update of a Z of s columns, for the posed method. Returns its relative size.
double SmallStepper::improve(double* z, bool newton, int s, bool exact) {
  if (!newton) return stages_.sweep(start(), z, true, exact);
  std::unique_ptr<DenseNewton>& solver = newton_[s == s_ ? 0 : 1];
  try {
    if (!solver || solver->h() != h_) {
      solver = std::make_unique<DenseNewton>(jacobian_, newton_sizes_, s, h_);
      statistics_.factorizations += (s + 1) / 2;
    }
  } catch (const SingularMatrix&) {
    return NAN;
  }
  std::copy_n(z, all_of(image_).size(), image_.data());
  stages_.sweep(start(), image_.data(), false, exact);
  const std::span<const double> cancelled = stages_.cancelled_terms();
  for (size_t i = 0; i < cancelled.size(); ++i) floor_[i] = std::max(floor_[i], cancelled[i]);
  return solver->correct(z, image_.data(), stages_.stride(), floor_);
}

// Rounding lets the iteration come to rest a little short, on the side that it came from, and the
// predictor picks that side alike in every orbit. So push it to a side that looks random.
void SmallStepper::scatter(double size) {
  std::uint64_t bits = scrambled(statistics_.nonlinear.calls);
  for (int i = 0; i < size_; ++i, bits = std::rotr(bits, 1)) {
    double& mean = row(z_, i)[0];
    if (mean != 0) mean += ((bits & 1U) != 0 ? size : -size) * (std::abs(y()[i]) + std::abs(mean));
  }
}

// F(Z) is Z less its image under a plain sweep.
double SmallStepper::residual() {
  std::ranges::copy(all_of(z_), image_.data());
  stages_.sweep(start(), image_.data(), false);
  double squares = 0;
  for (size_t i = 0; i < all_of(z_).size(); ++i)
    squares += std::pow(z_.data()[i] - image_.data()[i], 2);
  return std::sqrt(squares / (size_ * s_)) / std::abs(h_);
}

Failure SmallStepper::iterate(bool newton) {
  set_floor();
  high_floor_ = 0;
  const bool predicted = known_h_ != 0 && (!newton || stiffness(h_) < newton_stiffness);
  if (predicted) {
    const Guess from = guess();
    // The iteration on the positions knows no limits of the user's. It does not scatter, so what it
    // leaves must shrink as the run grows (see StoppingRule), and it keeps a margin of ten.
    const auto steps = static_cast<double>(statistics_.nonlinear.calls + least_steps);
    if (!newton && !options_.abs_tol && !options_.rel_tol && !options_.max_iterations &&
        stages_.solve_positions(start(), from, 0.1 * round_off / std::sqrt(steps), z_.data(),
                                iterations_))
      return Failure::none;
    stages_.predict(from, floor_.data(), z_.data());
  } else {
    std::ranges::fill(all_of(z_), 0.0);
  }

  // What is left after scatter() has a random sign, so it need not shrink as the run grows.
  const int limit = singular_start_ ? most_singular_updates
                    : newton        ? most_newton_updates
                                    : most_sweeps;
  StoppingRule rule(options_.max_iterations.value_or(limit), least_steps,
                    patience_for(!newton, s_));
  // From zero, motion reaches only one more link of a chain with each sweep. The large updates
  // until it has passed them all are no divergence.
  const int spreading =
      newton || predicted || options_.max_iterations ? 0 : std::min(size_, most_sweeps / 2);
  int count = 0;
  bool scattered = false;
  double update = INFINITY;
  const auto sweep = [&] {
    update = improve(z_.data(), newton, s_, newton || update < exact_update);
    if (++count <= spreading && update > 0.5) return StoppingRule::Verdict::going;
    // An update is relative to each variable, and sums a few rounding errors.
    if (scattered || !(update < scattered_update)) return rule.judge(update, 1, 4);
    scatter(std::max(0.1 * update, 4 * round_off));
    scattered = true;
    rule.restart();
    return StoppingRule::Verdict::going;
  };
  const Failure failure = rule.iterate(options_, sweep, [&] { return residual(); });
  iterations_ += count;
  high_floor_ = rule.high_floor();
  return failure;
}

Failure SmallStepper::solve_stages() {
  bool fresh = false, renewed = false;
  // A first failure may only mean that the floors are too low for the rounding errors of f.
  const auto attempt = [&](Nonlinear kind) {
    const Failure failure = iterate(kind != Nonlinear::fixed_point);
    if (failure == Failure::none || renewed || !norm_.is_aimed() || model_.halves_share_units())
      return failure;
    fresh = refresh_jacobian(t_, h_);
    return find_hidden_terms() ? iterate(uses_newton()) : failure;
  };
  // Once in a solve. If shorter first steps have failed too, the start is a singular point, as t =
  // 0 is of y' = −y/t. The Jacobian a little past the first node then makes Newton contract, if
  // slowly.
  const auto renew = [&] {
    if (std::exchange(renewed, true)) return false;
    singular_start_ = known_h_ == 0 && ++first_failures_ > stubborn_failures;
    const double inside = singular_start_ ? std::min(0.5, 2 * coefficients(s_, s_).c[0]) : 0;
    fresh = refresh_jacobian(t_ + inside * h_, h_) || fresh;
    return jacobian_.rows() > 0 && (fresh || !uses_newton());
  };
  const bool automatic = options_.nonlinear == Nonlinear::automatic;
  const bool may_return = automatic && options_.matrix_equation == MatrixEquation::automatic &&
                          uses_newton() && !(stiffness(h_) > fixed_point_stiffness);
  return escalation_.solve(may_return ? Nonlinear::fixed_point : escalation_.current,
                           automatic ? Nonlinear::simplified_newton : options_.nonlinear, attempt,
                           renew, [&] { return room_to_grow_ >= worthwhile_room && renew(); });
}

// The rounding errors in the constraints' rates do not quite cancel over many steps. To take them
// out costs no energy, since the velocity has no part along the forces.
void SmallStepper::settle_rates() {
  constexpr double roundings = 2;
  Constraints& constraints = *model_.constraints();
  const std::span<double> end = ends_[0], settled = ends_[1];
  for (int i = 0; i < size_; ++i)
    end[i] = settled[i] = y()[i] + (state_.carry()[0][i] + row(z_, i)[0]);
  const auto [values, sizes] = constraints.functions().at(t_ + h_, end);
  bool strays = false;
  for (size_t a = constraints.count(); a < values.size(); ++a)
    strays = strays || std::abs(values[a]) > roundings * round_off * sizes[a];
  if (!strays) return;
  constraints.move_towards(1, t_ + h_, settled);
  for (int i = 0; i < size_; ++i) row(z_, i)[0] += settled[i] - end[i];
}

// False if the equations do not conserve them at the step's end.
bool SmallStepper::keep_invariants() {
  const std::span<double> end = ends_[0], sizes = ends_[1];
  for (int i = 0; i < size_; ++i) {
    end[i] = y()[i] + (state_.carry()[0][i] + row(z_, i)[0]);
    sizes[i] = std::max(reach(i), std::abs(end[i]));
  }
  if (model_.constraints() != nullptr && model_.kept()->breach_at(t_ + h_, end)) return false;
  const std::span<const double> move = keeper_.move_from(t_ + h_, end, sizes);
  for (int i = 0; i < size_; ++i) row(z_, i)[0] += move[i];
  return true;
}

Failure SmallStepper::solve_step(int k, double t, double h) {
  JacobianAge age{quick_newton, quick_newton};
  if (uses_newton()) age.enter(iterations_);
  // A rejection may come from a variable whose size is out of date.
  if (age.is_due([] { return 1; }) || (retrying_ && !model_.halves_share_units()))
    refresh_jacobian(t, h);
  k_ = k;
  t_ = t;
  h_ = h;
  iterations_ = 0;
  singular_start_ = false;
  retrying_ = true;
  stages_.pose(k, s_, t, h);
  stages_.begin_step();
  const Failure failure = solve_stages();
  if (const Failure fault = stages_.fault(start(), z_.data(), failure != Failure::none);
      fault != Failure::none)
    return fault;
  if (failure != Failure::none) return failure;
  statistics_.note_solver(escalation_.current, MatrixEquation::direct);

  if (model_.constraints() != nullptr) settle_rates();
  if (model_.kept() != nullptr && !keep_invariants()) return Failure::not_conserved;
  const LaneState from = start();
  double *end = state_.end().data, *end_carry = state_.end_carry().data;
  for (int i = 0; i < size_; ++i) {
    AccurateSum sum{from.y[i], from.carry[i]};
    sum += row(z_, i)[0];
    end[i] = sum.value();
    end_carry[i] = sum.error - (end[i] - sum.rounded);
  }
  return Failure::none;
}

// Whether the step has moved a constraint by more than its rounding.
bool SmallStepper::shows_drift() {
  if (model_.constraints() == nullptr) return false;
  LaneFunctions& functions = model_.constraints()->functions();
  const std::span<const double> before = functions.at(t_, state_.start()[0]).values;
  drifts_.assign(before.begin(), before.end());
  const auto [after, sizes] = functions.at(t_ + h_, state_.end()[0]);
  for (size_t i = 0; i < after.size(); ++i) {
    if (std::abs(after[i] - drifts_[i]) > round_off * sizes[i]) return true;
  }
  return false;
}

void SmallStepper::accept() {
  Stepper::accept();
  statistics_.nonlinear.add(iterations_);
  statistics_.high_floor = std::max(statistics_.high_floor, high_floor_);
  include_sizes();
  std::ranges::copy(all_of(z_), known_z_.data());
  known_h_ = h_;
  known_origin_ = 1;
  retrying_ = false;
}

void SmallStepper::take_back() {
  Stepper::take_back();
  if (!retrying_) known_origin_ = 0;  // the accepted step now predicts itself
}

void SmallStepper::interpolate(double fraction, std::span<double> out) const {
  double integrals[max_s];
  legendre_integrals(fraction, s_, integrals);
  for (int i = 0; i < size_; ++i)
    out[i] = std::inner_product(integrals, integrals + s_, row(z_, i), state_.start()[0][i]);
}

void SmallStepper::trace(Path& path) const {
  path.reshape(size_, 1, s_);
  const Columns terms = path.terms(0);
  for (int i = 0; i < size_; ++i) {
    terms[0][i] = state_.start()[0][i];
    for (int j = 0; j < s_; ++j) terms[1 + j][i] = row(z_, i)[j];
  }
}

void SmallStepper::set_state(std::span<const double> values) {
  Stepper::set_state(values);
  include_sizes();
}

void SmallStepper::branch_from(const Stepper& other, double /*h*/, double /*accuracy*/) {
  const auto& source = dynamic_cast<const SmallStepper&>(other);
  start_like(source);
  std::ranges::fill(all_of(known_z_), 0.0);
  for (int i = 0; i < size_; ++i)
    std::copy_n(source.row(source.known_z_, i), source.s_, row(known_z_, i));
  known_h_ = source.known_h_;
  known_origin_ = 0;
  largest_ = source.largest_;
  driven_ = source.driven_;
  norm_ = source.norm_;
  hidden_terms_ = source.hidden_terms_;
  escalation_ = {source.escalation_.current, 2};  // the first piece keeps the other's iteration
  iterations_ = 0;
  retrying_ = false;
  jacobian_time_ = NAN;
  rate_ = source.rate_;
  if (!uses_newton()) return;
  jacobian_ = source.jacobian_;
  newton_sizes_ = source.newton_sizes_;
  newton_ = {};
}

void SmallStepper::exchange(Archive& archive) {
  Stepper::exchange(archive);
  archive.array("predictor", all_of(known_z_));
  archive.array("jacobian.values",
                {jacobian_.data(), static_cast<size_t>(jacobian_.rows()) * jacobian_.rows()});
  archive.array("jacobian.sizes", newton_sizes_);
  bool newton = uses_newton();
  archive.numbers("small_stepper", known_h_, known_origin_, iterations_, jacobian_time_, rate_,
                  newton, escalation_.steps_until_retry, room_to_grow_);
  escalation_.current = newton ? Nonlinear::simplified_newton : Nonlinear::fixed_point;
  archive.array("sizes.largest", largest_);
  archive.array("sizes.driven", driven_);
  archive.array("sizes.hidden", hidden_terms_);
  norm_.exchange(archive);
  if (archive.reading()) newton_ = {};
}

}  // namespace hbvm
