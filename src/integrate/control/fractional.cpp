#include "integrate/control/fractional.hpp"

#include <fmt/core.h>

#include "base/option_error.hpp"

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
    graded_ = make_adaptive_steps(
        graded, {.order = s, .reluctant = true, .singular_power = time.caputo}, first);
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

void check_initial_rate(const std::vector<double>& rate, Index rows) {
  const Index given = RowShares(std::ssize(rate)).total;
  if (given == 0)
    throw OptionError("initial.rate",
                      "is missing: a Caputo order above 1 needs the initial slopes");
  if (on_any_rank(std::ssize(rate) != rows))
    throw OptionError("initial.rate",
                      fmt::format("has {} values for {} unknowns", given, RowShares(rows).total));
  if (on_any_rank(!std::ranges::all_of(rate, [](double x) { return std::isfinite(x); })))
    throw OptionError("initial.rate", "has a value that is not finite");
}

}  // namespace

std::optional<MethodChoice> choose_fractional_method(const Model& model, const Options& options) {
  const auto& [time, method] = std::tie(options.time, options.method);
  if (time.caputo && !model.traits().takes_caputo)
    throw OptionError("time.caputo",
                      "applies only to ode, linear and first-order systems of functions");
  if (!is_fractional(time)) return std::nullopt;
  if (method.s == 1)
    throw OptionError("method.s", fmt::format("must be from 2 to {}, but is 1", max_s));
  if (method.k == 1)
    throw OptionError("method.k", fmt::format("must be from 2 to {}, but is 1", max_k));
  if (time.caputo > 1) check_initial_rate(options.initial_rate, model.traits().rows);

  // The accuracy is that of the polynomial, not of a quadrature, so s is about twice HBVM's.
  const bool loose = is_adaptive(time) && tolerance_of(time) >= 1e-9;
  const int usual = !loose ? 16 : tolerance_of(time) > 1e-5 ? 8 : 12;
  const int s = method.s.value_or(std::min(usual, method.k.value_or(usual)));
  const std::string reason = fmt::format(
      "For the Caputo order {:g} the method is FHBVM, and the steps grow from a tiny first one. No "
      "energy is kept.",
      *time.caputo);
  return MethodChoice{method.k.value_or(method.gauss || model.traits().linear ? s : s + 2),
                      s,
                      {reason},
                      time.caputo};
}

// With a fixed step, it is what the second step can reach. That lies one step away from the
// singularity at the start, where a polynomial's error falls by 3 + √8 with each term.
double grading_tolerance(const TimeOptions& time, int s) {
  constexpr double finest = 1e-14;
  return is_adaptive(time) ? tolerance_of(time) : std::max(finest, std::pow(3 + std::sqrt(8), -s));
}

std::unique_ptr<StepControl> make_graded_steps(const TimeOptions& time, int s) {
  return std::make_unique<GradedSteps>(time, s);
}

}  // namespace hbvm
