#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "base/archive.hpp"
#include "base/function_ref.hpp"
#include "stages/convergence.hpp"

namespace hbvm {

struct Tolerance {
  double relative = 0;
  std::span<const double> absolute;  // empty, one for all unknowns, or one for each
  double span = 0;                   // the length of the run

  double absolute_of(Index unknown) const { return absolute[absolute.size() == 1 ? 0 : unknown]; }
};

// NaN counts as the larger.
inline double larger_error(double a, double b) {
  return std::isnan(a) || std::abs(a) > std::abs(b) ? a : b;
}

// The one meaning of the tolerance. It compares the error of each quantity, which is a variable or
// a whole field, with that quantity's size, and takes the largest ratio.
//
// - The size is the largest that the quantity has had, but not much more than it has now: what has
//   decayed may grow again, and its error with it. That cannot befall one that is stiff, and only
//   follows the others.
// - It is at least a little of what the others could drive it to, since their errors reach it.
// - Whatever rounding errors alone would give does not count.
//
// With absolute tolerances it is the root mean square of SciPy and SUNDIALS, over the unknowns.
class ErrorNorm {
 public:
  // What a solved step does to a quantity.
  struct Motion {
    double start = 0;
    double end = 0;
    double swing = 0;     // how far it strays in between
    double pace = 0;      // |h y'| at the end
    double rounding = 0;  // what the rounding of its own value may put into its error
  };

  // If `passive`, errors cannot grow, so a quantity keeps its largest size.
  void aim_at(const Tolerance& tolerance, Index quantities, bool passive);
  const Tolerance& tolerance() const { return tolerance_; }
  bool is_aimed() const { return tolerance_.relative > 0; }
  Index quantities() const { return std::ssize(sizes_); }

  // Before the first step: a quantity's size there.
  void include(Index quantity, double size);

  // Takes what the quantities can drive each other to, over the longest step so far or `time`.
  void couple(const SparseMatrix& jacobian, double rate, double time);

  // A solved step is begun, and then each quantity is entered.
  void begin(double t, double h);
  void enter(Index quantity, const Motion& motion);

  // Of errors in that step.
  double of(std::span<const double> errors);

  // The same, but where it matters the rounding errors of f are measured and excused.
  // `probe(delay, noise)` evaluates the step again, later by `delay` and with the stages changed in
  // their last bits, and adds to `noise` how much each quantity moves. Such noise may hide a true
  // error. The square of `tail`, the first coefficient that the step lacks, then stands in for it.
  double judge(std::span<const double> errors, std::span<const double> tail,
               FunctionRef<void(double, std::span<double>)> probe);

  // Whether a step is so short that it must lie on a jump, or where a quantity reaches zero in a
  // finite time and stays. Errors are then measured against the largest sizes, not the present
  // ones.
  bool is_instant(double t, double h) const;

  void accept();

  double size(Index quantity) const { return sizes_[quantity]; }  // in the solved step

  // As large as it has lately been, or could be driven to be.
  double reach(Index quantity) const { return std::max(own_[quantity], driven_[quantity]); }

  Index worst() const { return worst_; }  // the quantity with the largest ratio, last time
  bool met_noise() const { return met_noise_; }

  // `tall`: if the quantities are rows that the ranks share out, how many fields of them there are.
  void exchange(Archive& archive, int tall = 0);

  // A probe changes the first few columns of Z by this part of the state.
  static constexpr double jitter = 4 * round_off;
  static constexpr int jittered_terms = 3;

  // The swing of a variable, from the second Legendre coefficient of its h y'.
  static double swing_of(double coefficient) { return std::abs(coefficient) / 4; }

  // What rounding may put into the error of a variable: half a last bit of its value, and a few of
  // the terms that its change is summed from.
  static double rounding_of(double value, double change, double swing) {
    return round_off * (std::abs(value) / 2 + 2 * std::abs(change) + 8 * swing);
  }

 private:
  // Whether the quantity was as good as zero before the solved step.
  bool is_newborn(Index i) const { return largest_[i] <= round_off * next_largest_[i]; }

  Tolerance tolerance_;
  bool passive_ = false;
  std::vector<double> largest_, own_, driven_, age_;  // as of the last accepted step
  std::vector<double> damping_;  // −∂f_i/∂y_i; infinite for a quantity that has run out
  std::vector<double> next_largest_, next_own_, sizes_, noise_, probed_;
  double t_ = 0;
  double h_ = 0;
  double greatest_ = 0;      // of all sizes so far
  double longest_step_ = 0;  // that was tried
  double probed_step_ = 0;   // the longest since the last probe
  std::int64_t judged_ = 0;
  bool noisy_ = false;  // the last probe made a difference
  bool met_noise_ = false;
  bool excused_large_ = false;
  Index worst_ = 0;
};

}  // namespace hbvm
