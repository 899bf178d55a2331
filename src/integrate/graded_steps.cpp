#include <cmath>

#include "integrate/step_control.hpp"

namespace hbvm {
namespace {

// The graded steps count time from the start, since the first may be too short to change it. With a
// fixed step, they fill only the first one.
class GradedSteps final : public StepControl {
 public:
  GradedSteps(const TimeOptions& time, int s) : start_(time.start), graded_end_(time.end) {
    TimeOptions graded{
        .end = time.end - time.start, .tolerance = tolerance_of(time), .max_step = time.max_step};
    double first = time.step.value_or(graded.end / 4);
    if (!is_adaptive(time)) {
      first = std::min(first, time.max_step.value_or(INFINITY));
      if (first * (1 + 1e-9) < graded.end) {
        graded.end = first;
        graded_end_ = time.start + first;
      }
      // What the second step can reach, one step away from the singularity at the start.
      graded.tolerance = std::max(1e-14, std::pow(3 + std::sqrt(8), -s));
      uniform_ = make_fixed_steps({.start = time.start + first, .end = time.end, .step = first});
    }
    length_ = graded.end;
    graded_ =
        make_adaptive_steps(graded, {.order = s, .reluctant = true, .caputo = time.caputo}, first);
  }

  Step propose() const override {
    if (is_uniform()) return uniform_->propose();
    const Step step = graded_->propose();
    return {step.h, step.end == length_ ? graded_end_ : start_ + step.end};
  }

  bool needs_error() const override { return !is_uniform(); }
  bool approve(double error) override { return graded_->approve(error); }
  void shorten() override { current().shorten(); }
  bool exhausted() const override { return current().exhausted(); }

  void accept() override {
    StepControl& control = current();
    if (!is_uniform()) graded_time_ = graded_->propose().end;
    control.accept();
  }

  void exchange(Archive& archive) override {
    archive.numbers("graded_steps", graded_time_);
    graded_->exchange(archive);
    if (is_uniform()) uniform_->exchange(archive);
  }

 private:
  bool is_uniform() const { return uniform_ && graded_time_ >= length_ * (1 - 1e-9); }
  StepControl& current() const { return is_uniform() ? *uniform_ : *graded_; }

  double start_;
  double graded_end_;
  double length_ = 0;
  double graded_time_ = 0;
  std::unique_ptr<StepControl> graded_;
  std::unique_ptr<StepControl> uniform_;  // null with a tolerance
};

}  // namespace

std::unique_ptr<StepControl> make_graded_steps(const TimeOptions& time, int s) {
  return std::make_unique<GradedSteps>(time, s);
}

}  // namespace hbvm
