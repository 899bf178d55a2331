#include "stages/small/small_stepper.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <tuple>
#include <utility>

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"
#include "stages/coupling.hpp"

namespace hbvm {
namespace {

constexpr int largest_dense_jacobian = 1200;
constexpr double worthwhile_room = 1.6;
constexpr int stubborn_failures = 3;

}  // namespace

SmallStepper::SmallStepper(SmallModel& model, int s, const SolverOptions& options)
    : model_(model),
      s_(s),
      options_(options),
      stages_(model, s),
      sizes_(model),
      states_(stages_.size(), 4),
      ends_(stages_.size(), 3),
      z_(stages_.make_unknowns()),
      trial_(stages_.make_unknowns()),
      image_(stages_.make_unknowns()),
      jittered_(stages_.make_unknowns()),
      floor_(stages_.size()),
      hidden_terms_(floor_.size()),
      errors_(floor_.size()),
      changes_(4 * floor_.size()),
      known_z_(stages_.make_unknowns()),
      newton_sizes_(stages_.size()) {}

bool SmallStepper::refresh_jacobian(double t, double h) {
  if (stages_.size() > largest_dense_jacobian && options_.nonlinear != Nonlinear::simplified_newton)
    return false;
  const bool stale = jacobian_time_ != t;
  if (stale) {
    jacobian_ = stages_.jacobian(t, y(), sizes_.largest());
    jacobian_time_ = t;
  }
  const SparseMatrix coupling = without_zeros(jacobian_);
  if (stale) rate_ = fastest_rate(coupling);
  sizes_.couple(coupling, rate_, h);
  if (norm_.is_aimed()) norm_.couple(coupling, rate_, std::abs(h));
  for (int i = 0; i < stages_.size(); ++i) newton_sizes_[i] = sizes_.reach(i);
  newton_ = {};
  return stale;
}

double SmallStepper::time_scale(double t) {
  refresh_jacobian(t, 0);
  return 1 / rate_;
}

// Newton may also stand in for a while on a system that is not stiff.
bool SmallStepper::is_stiff() const {
  constexpr double clearly_stiff = 10;
  return uses_newton_ && stiffness(known_h_) > clearly_stiff;
}

SolverPlan SmallStepper::choose_solvers(double t, double h, double) {
  refresh_jacobian(t, h);
  SolverPlan plan{.bytes =
                      8.0 * stages_.size() * (3 * max_k + 4 * stages_.stride() + jacobian_.rows())};
  const bool automatic = options_.nonlinear == Nonlinear::automatic;
  uses_newton_ = automatic ? stiffness(h) > 1 || options_.matrix_equation == MatrixEquation::direct
                           : options_.nonlinear == Nonlinear::simplified_newton;
  if (automatic && options_.matrix_equation == MatrixEquation::automatic) {
    plan.reasons.push_back(fmt::format(
        "The system is small, and a step spans about {:.2g} radians of its fastest motion: {}.",
        std::abs(h) * rate_,
        uses_newton_ ? "too many for fixed-point iteration, so dense Newton"
                     : "fixed-point iteration, with dense Newton if that fails"));
  }
  plan.solver = uses_newton_ ? Summary::Solver{Nonlinear::simplified_newton, MatrixEquation::direct}
                             : Summary::Solver{Nonlinear::fixed_point};
  statistics_.solver = plan.solver;
  return plan;
}

// Near a zero of a variable, its rounding errors still have the size of the whole motion. But the
// iteration must go as far as the norm looks, which is further for one that has decayed.
void SmallStepper::set_floor() {
  constexpr double share_of_reach = 0.02;
  const Tolerance& tolerance = norm_.tolerance();
  for (int i = 0; i < stages_.size(); ++i) {
    double least = share_of_reach * sizes_.reach(i);
    if (!tolerance.absolute.empty()) {
      least = std::min(least, tolerance.absolute_of(i) / tolerance.relative);
    } else if (norm_.is_aimed() && !norm_.is_instant(t_, h_)) {
      least = std::min(least, norm_.reach(i));
    }
    floor_[i] = std::abs(y()[i]) + least + hidden_terms_[i] + 1e-300;
  }
}

// Outside its own step the Legendre series is asymptotic: cut it at its smallest term.
Guess SmallStepper::guess() const {
  const double x = 2 * (known_origin_ + h_ / known_h_) - 1;
  const double growth = x > 1 ? 0.8 * (x + std::sqrt(x * x - 1)) : 1;
  double sizes[max_s + 1] = {};
  // Where the positions follow from the momenta, only those are foretold.
  for (auto i = std::ssize(model_.inverse_masses()); i < stages_.size(); ++i) {
    const double* row = known_z_.data() + i * stages_.stride();
    const double weight = 1 / (floor_[i] + std::abs(row[0]) + std::abs(row[1]));
    for (int j = 0; j < s_; ++j) sizes[j] += weight * std::abs(row[j]);
  }
  int terms = 1;
  double smallest = INFINITY, power = 1;
  for (int j = 1; j < s_; ++j) {
    const double term = (sizes[j] * growth + sizes[j - 1] * 0.3) * power;
    power *= growth;
    if (term <= smallest) std::tie(smallest, terms) = std::pair(term, j + 1);
  }
  return {known_z_.data(), terms, known_h_, known_origin_};
}

// What is left undone must shrink as the run grows: see Convergence.
bool SmallStepper::solve_positions(const Guess& from) {
  const std::int64_t steps = statistics_.nonlinear.calls;
  const double accuracy = 0.1 * round_off / std::sqrt(static_cast<double>(steps + 1000));
  high_floor_ = 0;
  return stages_.solve_positions({y().data(), carry().data(), floor_.data()}, from, accuracy,
                                 z_.data(), iterations_);
}

double SmallStepper::improve(double* z, bool newton, int s, bool exact) {
  const SmallStages::Start start{y().data(), carry().data(), floor_.data(), exact};
  if (!newton) return stages_.sweep(start, z, true);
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
  stages_.sweep(start, image_.data(), false);
  return solver->correct(z, image_.data(), stages_.stride(), floor_);
}

// Rounding lets the iteration come to rest a little short, on the side that it came from, and the
// predictor picks that side alike in every orbit. So push it to a side that looks random.
void SmallStepper::scatter(double size) {
  std::uint64_t bits = scrambled(statistics_.nonlinear.calls);
  for (int i = 0; i < stages_.size(); ++i, bits = std::rotr(bits, 1)) {
    double& mean = z_.data()[Index{i} * stages_.stride()];
    if (mean != 0) mean += ((bits & 1U) != 0 ? size : -size) * (std::abs(y()[i]) + std::abs(mean));
  }
}

Failure SmallStepper::iterate(bool newton) {
  set_floor();

  const bool predicted = known_h_ != 0 && (!newton || stiffness(h_) < 1);
  // The update stands in for the residual in the user's stop.
  const bool has_tolerance = options_.abs_tol || options_.rel_tol;
  if (predicted) {
    const Guess from = guess();
    if (!newton && !has_tolerance && !options_.max_iterations && solve_positions(from))
      return Failure::none;
    stages_.predict(from, floor_.data(), z_.data());
  } else {
    std::ranges::fill(all_of(z_), 0.0);
  }
  // What is left after scatter() has a random sign, so it need not shrink as the run grows.
  const Convergence fresh(options_.max_iterations.value_or(singular_start_ ? 400
                                                           : newton        ? 50
                                                                           : 100),
                          1000, patience_for(!newton, s_));
  Convergence convergence = fresh;
  double target = 0;
  bool scattered = false;
  double update = INFINITY;
  for (int count = 0;; ++count) {
    if (has_tolerance) std::ranges::copy(all_of(z_), trial_.data());
    update = improve(z_.data(), newton, s_, newton || update < 1e-11);
    ++iterations_;
    if (has_tolerance) {
      double squares = 0;
      for (size_t i = 0; i < all_of(z_).size(); ++i)
        squares += std::pow(z_.data()[i] - trial_.data()[i], 2);
      const double residual = std::sqrt(squares / (stages_.size() * s_)) / std::abs(h_);
      if (count == 0)
        target = options_.abs_tol.value_or(0) + options_.rel_tol.value_or(0) * residual;
      if (residual <= target) return Failure::none;
    }
    // From zero, motion reaches only one more link of a chain with each sweep: that is no
    // divergence.
    const bool early =
        !newton && !predicted && update > 0.5 && count < std::min(stages_.size(), 50);
    if (early && !options_.max_iterations) continue;
    if (update < 3e-13 && !scattered) {
      scatter(std::max(0.1 * update, 4 * round_off));
      scattered = true;
      convergence = fresh;
      continue;
    }
    const auto verdict = convergence.judge(update, 1, 4);
    if (verdict == Convergence::Verdict::going) continue;
    high_floor_ = convergence.high_floor();
    return convergence.failure();
  }
}

Failure SmallStepper::solve(int k, double t, double h) {
  constexpr int patience = 16;
  const bool automatic = options_.nonlinear == Nonlinear::automatic &&
                         options_.matrix_equation == MatrixEquation::automatic;
  const bool slow = uses_newton_ && iterations_ > 12;
  k_ = k;
  t_ = t;
  h_ = h;
  iterations_ = 0;
  // A rejection may come from a variable whose size is out of date.
  if (slow || (retrying_ && !model_.halves_share_units())) refresh_jacobian(t, h);
  singular_start_ = false;
  retrying_ = true;
  stages_.pose(k, s_, t, h);
  if (automatic && uses_newton_ && --steps_until_retry_ <= 0) {
    steps_until_retry_ = 0;
    uses_newton_ = stiffness(h) > 0.9;
  }
  const Failure failure = iterate(uses_newton_);
  if (failure == Failure::none) return failure;
  bool fresh = false;
  if (norm_.is_aimed() && !model_.halves_share_units()) {
    fresh = refresh_jacobian(t, h);
    if (find_hidden_terms() && iterate(uses_newton_) == Failure::none) return Failure::none;
  }
  if (options_.nonlinear == Nonlinear::fixed_point) return failure;
  // If accuracy holds the step down nearly as much, a shorter one is cheaper than Newton.
  if (automatic && !uses_newton_ && room_to_grow_ < worthwhile_room) return failure;

  // If shorter first steps have failed too, the start is a singular point, as t = 0 is of y' =
  // −y/t. The Jacobian a little past the first node then makes the iteration contract, if slowly.
  singular_start_ = known_h_ == 0 && ++first_failures_ > stubborn_failures;
  const double inside = singular_start_ ? std::min(0.5, 2 * coefficients(s_, s_).c[0]) : 0;
  fresh = refresh_jacobian(t + inside * h, h) || fresh;
  if (jacobian_.rows() == 0 || (uses_newton_ && !fresh) || iterate(true) != Failure::none)
    return failure;
  uses_newton_ = true;
  steps_until_retry_ = patience;
  statistics_.solver = {Nonlinear::simplified_newton, MatrixEquation::direct};
  return Failure::none;
}

void SmallStepper::move_state(int from, int to) {
  for (int j = 0; j < 2; ++j) std::ranges::copy(states_[from + j], states_[to + j].begin());
}

double SmallStepper::advance() {
  move_state(0, 2);
  for (int i = 0; i < stages_.size(); ++i) {
    AccurateSum sum{y()[i], carry()[i]};
    sum += z_.data()[Index{i} * stages_.stride()];
    y()[i] = sum.value();
    carry()[i] = sum.error - (y()[i] - sum.rounded);
  }
  return 0;
}

void SmallStepper::undo() {
  move_state(2, 0);
  if (!retrying_) known_origin_ = 0;  // an accepted step is being taken again
}

void SmallStepper::accept() {
  statistics_.nonlinear.add(iterations_);
  statistics_.high_floor = std::max(statistics_.high_floor, high_floor_);
  sizes_.include(y());
  norm_.accept();
  std::ranges::copy(all_of(z_), known_z_.data());
  known_h_ = h_;
  known_origin_ = 1;
  retrying_ = false;
}

void SmallStepper::interpolate(double fraction, std::span<double> out) const {
  double integrals[max_s];
  legendre_integrals(fraction, s_, integrals);
  for (int i = 0; i < stages_.size(); ++i) {
    out[i] = states_[2][i];
    for (int j = 0; j < s_; ++j)
      out[i] += integrals[j] * known_z_.data()[Index{i} * stages_.stride() + j];
  }
}

void SmallStepper::trace(Path& path) const {
  path.reshape(stages_.size(), 1, s_);
  const Columns terms = path.terms(0);
  for (int i = 0; i < stages_.size(); ++i) {
    terms[0][i] = states_[2][i];
    for (int j = 0; j < s_; ++j) terms[1 + j][i] = z_.data()[Index{i} * stages_.stride() + j];
  }
}

void SmallStepper::set_state(std::span<const double> values) {
  std::ranges::copy(values, y().begin());
  sizes_.include(values);
}

void SmallStepper::branch_from(const Stepper& other, double /*h*/, double /*accuracy*/) {
  const auto& source = dynamic_cast<const SmallStepper&>(other);
  for (int j = 0; j < 2; ++j) std::ranges::copy(source.states_[2 + j], states_[j].begin());
  std::ranges::fill(all_of(known_z_), 0.0);
  for (Index i = 0; i < stages_.size(); ++i) {
    std::copy_n(source.known_z_.data() + i * source.stages_.stride(), source.s_,
                known_z_.data() + i * stages_.stride());
  }
  known_h_ = source.known_h_;
  known_origin_ = 0;
  sizes_ = source.sizes_;
  norm_ = source.norm_;
  hidden_terms_ = source.hidden_terms_;
  statistics_.nonlinear = source.statistics_.nonlinear;
  room_to_grow_ = INFINITY;
  uses_newton_ = source.uses_newton_;
  steps_until_retry_ = 2;
  iterations_ = 0;
  retrying_ = false;
  jacobian_time_ = NAN;
  rate_ = source.rate_;
  if (!uses_newton_) return;
  jacobian_ = source.jacobian_;
  newton_sizes_ = source.newton_sizes_;
  newton_ = {};
}

void SmallStepper::exchange(Archive& archive) {
  archive.columns("state", states_.slice(0, 1));
  archive.columns("carry", states_.slice(1, 1));
  archive.array("predictor", all_of(known_z_));
  archive.array("jacobian.values",
                {jacobian_.data(), static_cast<size_t>(jacobian_.rows()) * jacobian_.rows()});
  archive.array("jacobian.sizes", newton_sizes_);
  archive.numbers("small_stepper", known_h_, known_origin_, iterations_, jacobian_time_, rate_,
                  uses_newton_, steps_until_retry_, room_to_grow_);
  sizes_.exchange(archive);
  norm_.exchange(archive);
  archive.array("sizes.hidden", hidden_terms_);
  statistics_.exchange(archive);
  if (archive.reading()) newton_ = {};
}

}  // namespace hbvm
