#include <cmath>

#include "integrate/step_control.hpp"

namespace hbvm {
namespace {

// Times are counted, never summed: whole steps from an origin, then a binary fraction of one. So
// halved steps return to the same grid, and all whole steps share one factorization.
class FixedSteps final : public StepControl {
 public:
  explicit FixedSteps(const TimeOptions& time)
      : end_(time.end),
        origin_(time.start),
        h_(std::copysign(std::min(time.step.value_or(INFINITY), time.max_step.value_or(INFINITY)),
                         time.end - time.start)),
        t_(time.start) {}

  Step propose() const override {
    const double from = origin_ + static_cast<double>(whole_) * h_;
    double to = origin_ + static_cast<double>(whole_ + 1) * h_;
    double length = h_;
    const double beyond = (to - end_) * std::copysign(1.0, h_);
    const double rounding = 4 * round_off * std::max(std::abs(origin_), std::abs(end_));
    if (beyond >= -std::min(std::max(rounding, 1e-9 * std::abs(h_)), 0.25 * std::abs(h_))) {
      to = end_;
      if (std::abs(beyond) > rounding) length = end_ - from;
    }
    const double part = std::ldexp(1.0, -halvings_);
    return {part * length, fraction_ + part == 1 ? to : from + (fraction_ + part) * length};
  }

  void shorten() override {
    ++halvings_;
    successes_ = 0;
  }

  bool exhausted() const override { return halvings_ > max_halvings; }

  void accept() override {
    t_ = propose().end;
    fraction_ += std::ldexp(1.0, -halvings_);
    if (fraction_ == 1) {
      fraction_ = 0;
      ++whole_;
    }
    if (halvings_ > 0 && ++successes_ > 4 &&
        std::fmod(fraction_, std::ldexp(2.0, -halvings_)) == 0) {
      --halvings_;
      successes_ = 0;
    }
  }

  void exchange(Archive& archive) override {
    double end = end_;
    archive.numbers("fixed_steps", origin_, t_, whole_, fraction_, halvings_, successes_, end);
    // A run that ended on a shortened step goes on from there, off its first grid.
    if (end != end_ && was_shortened(end)) {
      origin_ = t_;
      whole_ = 0;
      fraction_ = 0;
    }
  }

 private:
  static constexpr int max_halvings = 20;

  bool was_shortened(double end) const {
    const double counted = origin_ + (static_cast<double>(whole_) + fraction_) * h_;
    return std::abs(counted - t_) > 4 * round_off * std::max(std::abs(origin_), std::abs(end));
  }

  double end_;
  double origin_;
  double h_;
  double t_;
  std::int64_t whole_ = 0;
  double fraction_ = 0;
  int halvings_ = 0;
  int successes_ = 0;
};

}  // namespace

std::unique_ptr<StepControl> make_fixed_steps(const TimeOptions& time) {
  return std::make_unique<FixedSteps>(time);
}

}  // namespace hbvm
