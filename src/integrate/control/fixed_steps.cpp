#include "integrate/control/step_control.hpp"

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
        longest_(std::abs(h_)),
        t_(time.start) {}

  // A size that fits the next leg to within rounding is kept, and its factors with it.
  void head_for(double stop) override {
    if (stop == end_) return;
    const double leg = stop - t_, slack = time_rounding(t_, stop);
    const double steps = std::max(1.0, std::ceil((std::abs(leg) - slack) / longest_));
    if (std::abs(leg - steps * h_) > slack) h_ = leg / steps;
    in_legs_ = true;
    end_ = stop;
    restart();
  }

  Step propose() const override {
    const double from = origin_ + static_cast<double>(whole_) * h_;
    double to = origin_ + static_cast<double>(whole_ + 1) * h_;
    double length = h_;
    const double beyond = (to - end_) * std::copysign(1.0, h_);
    const double slack = time_rounding(origin_, end_);
    if (beyond >= -std::min(std::max(slack, sliver * std::abs(h_)), 0.25 * std::abs(h_))) {
      to = end_;
      if (std::abs(beyond) > slack) length = end_ - from;
    }
    const double part = std::ldexp(1.0, -halvings_);
    return {part * length, fraction_ + part == 1 ? to : from + (fraction_ + part) * length};
  }

  void shorten(const Step& /*step*/, Obstacle /*obstacle*/) override {
    ++halvings_;
    successes_ = 0;
  }

  bool exhausted() const override { return halvings_ > max_halvings; }

  void accept(const Step& step) override {
    t_ = step.end;
    fraction_ += std::ldexp(1.0, -halvings_);
    if (fraction_ == 1) {
      fraction_ = 0;
      ++whole_;
    }
    if (halvings_ > 0 && ++successes_ >= successes_to_double &&
        std::fmod(fraction_, std::ldexp(2.0, -halvings_)) == 0) {
      --halvings_;
      successes_ = 0;
    }
  }

  void exchange(Archive& archive) override {
    double end = end_;
    archive.numbers("fixed_steps", origin_, t_, whole_, fraction_, halvings_, successes_, end);
    double h = h_;
    archive.numbers("fixed_steps.leg", in_legs_, h);
    if (in_legs_) {
      end_ = end;
      h_ = h;
    } else if (end != end_ && was_shortened(end)) {
      restart();  // a run that ended on a shortened step goes on from there, off its first grid
    }
  }

 private:
  static constexpr int max_halvings = 20;  // a step that needs a million parts is no fixed step
  static constexpr int successes_to_double = 5;  // fewer would repeat the failure more often
  static constexpr double sliver = 1e-9;  // a rest below this part of a step joins the last one

  void restart() {
    origin_ = t_;
    whole_ = 0;
    fraction_ = 0;
  }

  bool was_shortened(double end) const {
    const double counted = origin_ + (static_cast<double>(whole_) + fraction_) * h_;
    return std::abs(counted - t_) > time_rounding(origin_, end);
  }

  double end_;
  double origin_;
  double h_;
  double longest_;
  double t_;
  bool in_legs_ = false;  // a break point has set the step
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
