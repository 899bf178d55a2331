#include <algorithm>
#include <cmath>

#include "integrate/step_control.hpp"

namespace hbvm {
namespace {

// At high order the local error is steep in h, so the controller aims well below the tolerance,
// which costs few steps, and follows the trend of the last two.
class AdaptiveSteps final : public StepControl {
 public:
  AdaptiveSteps(const TimeOptions& time, const StepRule& rule, double first_step)
      : start_(time.start),
        end_(time.end),
        tolerance_(tolerance_of(time)),
        longest_(time.max_step.value_or(INFINITY)),
        exponent_(1.0 / rule.order),
        aim_(std::max(rule.reluctant ? 0.1 : 0.02, std::pow(0.55, rule.order))),
        reluctant_(rule.reluctant),
        caputo_(rule.caputo),
        size_(std::min(first_step, longest_)) {
    t_ += time.start;
  }

  // Equal steps to the end once it is near, so that no sliver is left and no size is new.
  Step propose() const override {
    const double left = (end_ - t_.rounded) - t_.error;
    const double steps = std::ceil(std::abs(left) / size_ * (1 - 1e-12));
    double h = steps <= (reluctant_ ? 1e6 : 2) ? left / steps : std::copysign(size_, left);
    const double rounding = 4 * round_off * std::max(std::abs(start_), std::abs(end_));
    if (std::abs(left - steps * last_h_) <= rounding && last_h_ != 0) h = last_h_;
    AccurateSum next = t_;
    next += h;
    return {h, steps <= 1 ? end_ : next.value()};
  }

  bool needs_error() const override { return true; }

  bool approve(double error) override {
    const double size = std::abs(propose().h);
    // A component that starts from zero has no size yet to measure its error against.
    const bool newborn = t_.rounded == start_ && size <= 1e-9 * std::abs(end_ - start_) &&
                         std::isfinite(error) && error < 10 && rejections_ >= 8;
    ratio_ = error / tolerance_;
    if (ratio_ <= 1 || (newborn && !caputo_)) return true;
    if (caputo_ && t_.rounded == start_) {  // the error goes as h^(2α), or faster
      size_ = size * std::clamp(std::pow(std::fmin(aim_ / ratio_, 1), 0.5 / *caputo_), 1e-4, 0.25);
      ++rejections_;
      return false;
    }
    size_ = size * (std::isnan(ratio_) ? 0.25 : std::clamp(ideal_factor(), 0.1, 0.85));
    // Far from the asymptotic range the order promises too much.
    if (++rejections_ > 1) size_ = std::min(size_, size * (rejections_ > 3 ? 0.2 : 0.5));
    return false;
  }

  void shorten() override {
    size_ = std::abs(propose().h) / 2;
    if (caputo_ && t_.rounded == start_) {
      size_ /= 8;
    } else {
      ceiling_ = size_;
    }
    ++rejections_;
  }

  bool exhausted() const override {
    return size_ < 16 * round_off * std::abs(t_.rounded) || rejections_ > (caputo_ ? 60 : 100);
  }

  void accept() override {
    const Step step = propose();
    const double size = std::abs(step.h);
    const double stretch = caputo_ ? (step.end - start_) / (t_.rounded - start_) : 1;
    t_ += step.h;
    if (step.end == end_) t_ = {end_};
    const double ideal = size * ideal_factor();
    // A fall of the ideal step will go on, but a sudden rise is often only a zero of the error.
    const double change =
        last_ideal_ > 0 && ratio_ > 1e-9 ? std::clamp(ideal / last_ideal_, 0.5, 4.0) : 1;
    const double trend = stretch * std::pow(change, change < 1 ? 0.6 : reluctant_ ? 0 : -0.3);
    ceiling_ *= 1.1 * stretch;
    const bool wary = rejections_ > 0 && stretch < 2;
    const double wanted =
        std::min({ideal * trend, size * (wary ? 1 : max_growth), ceiling_, longest_});
    const bool keep = reluctant_ ? ratio_ < 0.7 && wanted < 1.3 * size : false;
    if (!keep) size_ = wanted;
    last_ideal_ = ratio_ > 1e-9 ? ideal : 0;
    last_h_ = step.h;
    rejections_ = 0;
  }

  void exchange(Archive& archive) override {
    archive.numbers("adaptive_steps", t_.rounded, t_.error, size_, last_h_, last_ideal_, ceiling_);
  }

 private:
  static constexpr double max_growth = 4;

  double ideal_factor() const { return std::pow(aim_ / std::max(ratio_, 1e-30), exponent_); }

  double start_;
  double end_;
  double tolerance_;
  double longest_;
  double exponent_;
  double aim_;  // as a part of the tolerance
  bool reluctant_;
  std::optional<double> caputo_;
  AccurateSum t_;
  double size_;
  double last_h_ = 0;
  double last_ideal_ = 0;
  double ceiling_ = INFINITY;  // keeps the step from returning at once to where the solver failed
  double ratio_ = 0;           // of the last error to the tolerance
  int rejections_ = 0;         // of this step
};

}  // namespace

std::unique_ptr<StepControl> make_adaptive_steps(const TimeOptions& time, const StepRule& rule,
                                                 double first_step) {
  return std::make_unique<AdaptiveSteps>(time, rule, first_step);
}

}  // namespace hbvm
