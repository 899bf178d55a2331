#include <cmath>

#include "integrate/control/step_control.hpp"

namespace hbvm {
namespace {

// The graded steps count time from the start, since the first may be too short to change it. With a
// fixed step, they fill only the first one.
class GradedSteps final : public StepControl {
 public:
  GradedSteps(const TimeOptions& time, int s) : start_(time.start), graded_end_(time.end) {
    TimeOptions graded{.end = time.end - time.start,
                       .tolerance = grading_tolerance(time, s),
                       .max_step = time.max_step};
    double first = time.step.value_or(graded.end / 4);
    if (!is_adaptive(time)) {
      first = std::min(first, time.max_step.value_or(INFINITY));
      if (first * (1 + sliver) < graded.end) {
        graded.end = first;
        graded_end_ = time.start + first;
      }
      uniform_ = make_fixed_steps({.start = time.start + first, .end = time.end, .step = first});
    }
    length_ = graded.end;
    graded_ =
        make_adaptive_steps(graded, {.order = s, .reluctant = true, .caputo = time.caputo}, first);
  }

  void head_for(double stop) override {
    if (is_uniform()) return uniform_->head_for(stop);
    stop_ = std::min(stop, graded_end_);
    graded_stop_ = stop_ == graded_end_ ? length_ : stop_ - start_;
    graded_->head_for(graded_stop_);
  }

  Step propose() const override {
    if (is_uniform()) return uniform_->propose();
    const Step step = graded_->propose();
    return {step.h, step.end == graded_stop_ ? stop_ : start_ + step.end};
  }

  bool needs_error() const override { return !is_uniform(); }
  bool approve(const Step& step, double error) override { return graded_->approve(step, error); }
  void shorten(const Step& step, Obstacle obstacle) override { current().shorten(step, obstacle); }
  bool exhausted() const override { return current().exhausted(); }

  void accept(const Step& step) override {
    if (is_uniform()) return uniform_->accept(step);
    graded_time_ = step.end == stop_ ? graded_stop_ : graded_time_ + step.h;
    graded_->accept({step.h, graded_time_});
  }

  void pass_kink() override { current().pass_kink(); }

  void exchange(Archive& archive) override {
    archive.numbers("graded_steps", graded_time_);
    graded_->exchange(archive);
    if (is_uniform()) uniform_->exchange(archive);
  }

 private:
  static constexpr double sliver = 1e-9;  // of a step

  bool is_uniform() const { return uniform_ && graded_time_ >= length_ * (1 - sliver); }
  StepControl& current() const { return is_uniform() ? *uniform_ : *graded_; }

  double start_;
  double graded_end_;
  double length_ = 0;
  double graded_time_ = 0;
  double stop_ = 0;
  double graded_stop_ = 0;  // the same, counted from the start
  std::unique_ptr<StepControl> graded_;
  std::unique_ptr<StepControl> uniform_;  // null with a tolerance
};

}  // namespace

// With a fixed step: what the second step can reach, one step away from the singularity at the
// start.
double grading_tolerance(const TimeOptions& time, int s) {
  constexpr double finest = 1e-14;
  return is_adaptive(time) ? tolerance_of(time) : std::max(finest, std::pow(3 + std::sqrt(8), -s));
}

std::unique_ptr<StepControl> make_graded_steps(const TimeOptions& time, int s) {
  return std::make_unique<GradedSteps>(time, s);
}

}  // namespace hbvm
