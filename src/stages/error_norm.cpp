#include "stages/error_norm.hpp"

#include "linalg/split_vector.hpp"
#include "stages/coupling.hpp"

namespace hbvm {
namespace {

// A size may be this many times the present one. More would loosen what decays; less would shorten
// the steps whenever an oscillation passes through zero.
constexpr double memory_factor = 10;

// A falling quantity decays if |h y'| at the step's end is below this part of its value at the
// start. For e^−x that part is x e^−x, at most 0.37; an oscillation that reaches zero has 1 or
// more.
constexpr double decay_pace = 0.5;
constexpr double deepest_decay = 1e-8;  // in one step; a lower end is a minimum that touches zero

// A rising quantity grows exponentially if |h y'| at the end is this many times the step's change.
// An oscillation that leaves zero has less than 1.
constexpr double growth_pace = 1.5;

// Below this part of its largest size, a quantity counts as having decayed.
constexpr double decayed = 0.03;

// A size is at least this part of what the others could drive it to. Their terms may cancel and
// drive far less, so a larger share would loosen the tolerance for a quantity that is truly small.
constexpr double driven_share = 1e-3;
constexpr double least_size = 1e-140;  // sums of squares underflow soon after

// A quantity that leaves zero as a power of t has the same relative error however short the step
// is. So it is measured against the size that it would reach in this part of the longest step.
constexpr double newborn_time = 1e-5;

// A quantity that started at zero has at least this part of the largest size of all. That is small
// enough for any choice of units, and spares the steps from following the far tail of a front.
constexpr double unborn_share = 1e-30;

// A variable is stiff, and only follows the others, if a step spans this many of its own decay
// times. It then keeps its largest size, since the method would not damp an earlier error in it.
constexpr double slaved_step = 300;

constexpr double instant = 1e-10;  // of t, or of the longest step: see is_instant()

// With absolute tolerances, this part of a value at the step's start counts towards its size. A
// long step can shrink a value a thousandfold, and the error is at the end.
constexpr double start_share = 0.01;

constexpr double probe_margin = 4;  // a probe is one draw of the noise, and may be a small one

// Errors that are noise do not fall with h, and would shorten the steps for ever. A probe costs a
// few sweeps, so it is made every so many steps, and whenever the steps have fallen this far.
constexpr int probe_period = 32;
constexpr double probed_fall = 0.1;

// Beside a pole the steps collapse, and a probe changes f by as much as f itself, which would
// excuse any error. So a large error in a collapsed step is excused only if an earlier one was.
constexpr double collapsed_step = 1e-4;  // of the longest
constexpr double large_error = 1e-6;

// The size that a quantity has around a step; `within` is its largest value in the step. An
// oscillation may have memory_factor times that. One that decays or grows like an exponential is
// measured by its value at the end, where the error is.
double lately(const ErrorNorm::Motion& motion, double within, double largest) {
  if ((motion.start > 0) != (motion.end > 0)) return memory_factor * within;
  const double start = std::abs(motion.start), end = std::abs(motion.end);
  if (end < start && motion.pace < decay_pace * start)
    return std::max({memory_factor * end * (end / start), end, deepest_decay * start});
  const bool grows =
      end > start && std::isfinite(motion.pace) && motion.pace > growth_pace * (end - start);
  return grows && end < decayed * largest ? end : memory_factor * within;
}

// The factor by which a quantity has decayed in a step, or else 1. Whatever drives it must have
// fallen by as much, or it would not have decayed.
double fading(double before, double after, double largest) {
  return after < before && after < decayed * largest ? after / before : 1;
}

}  // namespace

void ErrorNorm::aim_at(const Tolerance& tolerance, Index quantities, bool passive) {
  tolerance_ = tolerance;
  passive_ = passive;
  if (quantities == this->quantities()) return;
  for (std::vector<double>* values :
       {&largest_, &own_, &driven_, &age_, &damping_, &next_largest_, &next_own_, &sizes_, &noise_})
    values->assign(quantities, 0.0);
}

void ErrorNorm::include(Index quantity, double size) {
  own_[quantity] = std::max(own_[quantity], size);
  largest_[quantity] = std::max(largest_[quantity], size);
  if (size > 0) age_[quantity] = INFINITY;
}

void ErrorNorm::couple(const SparseMatrix& jacobian, double rate, double time) {
  drive(jacobian, rate, std::max(time, longest_step_), own_, driven_);
  for (Index i = 0; i < quantities(); ++i) {
    if (!std::isinf(damping_[i])) damping_[i] = -jacobian(i, i);
  }
}

void ErrorNorm::begin(double t, double h) {
  t_ = t;
  h_ = std::abs(h);
  longest_step_ = std::max(longest_step_, h_);
  greatest_ = largest_magnitude(largest_);
}

bool ErrorNorm::is_instant(double t, double h) const {
  return std::abs(h) < instant * std::max(std::abs(t), longest_step_);
}

void ErrorNorm::enter(Index quantity, const Motion& motion) {
  const double start = std::abs(motion.start), end = std::abs(motion.end);
  const double within = std::max({start, end, motion.swing});
  const double largest = next_largest_[quantity] = std::max(largest_[quantity], within);
  // A quantity that halves in an instant is running out, and keeps its largest size from now on.
  if (is_instant(t_, h_) && end < start / 2) damping_[quantity] = INFINITY;
  const bool keeps_largest = passive_ || h_ * damping_[quantity] > slaved_step;
  const double own = next_own_[quantity] =
      keeps_largest ? largest : std::min(largest, lately(motion, within, largest));
  const double driven = driven_[quantity] * fading(own_[quantity], own, largest);
  double size = tolerance_.absolute.empty()
                    ? std::max(own, driven_share * driven)
                    : tolerance_.absolute_of(quantity) / tolerance_.relative +
                          std::max(start_share * start, end);
  if (is_instant(t_, h_)) size = std::max(size, largest);
  const double age = h_ + (is_newborn(quantity) ? 0 : age_[quantity]);
  if (age < newborn_time * longest_step_)
    size = std::max(size, own * newborn_time * longest_step_ / age);
  if (std::isfinite(age_[quantity])) size = std::max(size, unborn_share * greatest_);
  sizes_[quantity] = std::max(size, least_size);
  noise_[quantity] = motion.rounding;
}

double ErrorNorm::of(std::span<const double> errors) {
  double largest = 0, squares = 0;
  for (Index i = 0; i < quantities(); ++i) {
    const double excess = std::abs(errors[i]) - noise_[i];
    if (excess <= 0) continue;
    const double ratio = std::isnan(excess) ? INFINITY : excess / sizes_[i];
    squares += ratio * ratio;
    if (ratio <= largest) continue;
    largest = ratio;
    worst_ = i;
  }
  if (tolerance_.absolute.empty()) return max_over_ranks(largest);
  return std::sqrt(sum_over_ranks(squares) / sum_over_ranks(static_cast<double>(quantities())));
}

double ErrorNorm::judge(std::span<const double> errors, std::span<const double> tail,
                        FunctionRef<void(double, std::span<double>)> probe) {
  const double plain = of(errors), ratio = plain / tolerance_.relative;
  // Noise is probed before a step is rejected, and now and then in one that passes.
  probed_step_ = std::max(probed_step_, h_);
  const bool due = ++judged_ % probe_period == 0 || noisy_ || h_ < probed_fall * probed_step_;
  if (!(ratio > (due ? 0 : 1)) || std::isinf(plain)) return plain;

  const bool large = plain > large_error;
  if (large && h_ < collapsed_step * longest_step_ && !excused_large_) return plain;

  probed_step_ = h_;
  probed_.assign(quantities(), 0.0);
  probe(round_off * (std::abs(t_) + h_), probed_);
  for (Index i = 0; i < quantities(); ++i) {
    if (std::isfinite(probed_[i])) noise_[i] += probe_margin * probed_[i];
  }
  const double error = of(errors);
  noisy_ = error < 0.5 * plain;
  excused_large_ = excused_large_ || (large && error <= tolerance_.relative);
  met_noise_ = met_noise_ || (noisy_ && ratio > 1);
  const Index worst = worst_;  // of the errors, not of the tail
  const double foretold = noisy_ ? std::pow(of(tail), 2) : 0;
  worst_ = worst;
  return std::max(error, std::min(foretold, plain));
}

void ErrorNorm::accept() {
  for (Index i = 0; i < quantities(); ++i) {
    driven_[i] *= fading(own_[i], next_own_[i], next_largest_[i]);
    age_[i] = h_ + (is_newborn(i) ? 0 : age_[i]);
    own_[i] = next_own_[i];
    largest_[i] = next_largest_[i];
  }
}

void ErrorNorm::exchange(Archive& archive, int tall) {
  if (!is_aimed()) return;
  for (const auto& [name, values] : {std::pair{"norm.largest", &largest_},
                                     {"norm.own", &own_},
                                     {"norm.driven", &driven_},
                                     {"norm.age", &age_},
                                     {"norm.damping", &damping_}}) {
    const Index rows = quantities() / std::max(tall, 1);
    tall > 0 ? archive.columns(name, {values->data(), rows, tall, rows})
             : archive.array(name, *values);
  }
  archive.numbers("norm", longest_step_, probed_step_, judged_, noisy_, met_noise_, excused_large_);
  if (!archive.reading()) return;
  next_largest_ = largest_;
  next_own_ = own_;
}

}  // namespace hbvm
