#include "integrate/control/step_control.hpp"
#include "integrate/control/step_forecast.hpp"

namespace hbvm {
namespace {

// At high order the error is steep in h, so aiming well below the tolerance costs few steps and
// saves many rejections. A reluctant step is mostly shorter than it could be, so it aims higher.
constexpr double eager_aim = 0.005;
constexpr double stiff_aim = 0.05;
constexpr double reluctant_aim = 0.1;
constexpr double least_safety = 0.55;  // at low order, the aim shortens a step by no more than this

// Growth. A step is blind if its error is lost in round-off. Faster growth reaches the right size
// sooner, and overshoots it more often.
constexpr double max_growth = 4;
constexpr double least_blind_growth = 1.2;  // where the error is lost in round-off
constexpr double blind_ratio = 1e-3;   // that error counts as at most this much of the tolerance
constexpr double faint_ratio = 1e-16;  // an error below it is too uncertain to show a trend

// A reluctant step stays until its error comes this near the tolerance, or it can grow this much.
constexpr double crowding_ratio = 0.7;
constexpr double worthwhile_growth = 1.3;
constexpr double compelling_growth = 3;   // worth it even soon after a growth was taken back
constexpr double longest_wait = 1024;     // steps, before another growth is tried
constexpr double most_equal_steps = 1e6;  // with more, a last one that differs is no matter

// A rough error goes as about h to h³. At the method's own order, a step would stay a hundred times
// below the tolerance and ten times too short. A steeper error may hide below it, and limits
// growth.
constexpr double rough_order = 3;
constexpr double rough_aim = 0.3;
constexpr double most_rough_growth = 2;

// After a rejection. Far from the asymptotic range the order promises too much, so those that
// follow shrink by at least a fixed factor.
constexpr double least_shrink = 0.85;
constexpr double most_shrink = 0.1;
constexpr double repeated_shrink = 0.5;
constexpr double stubborn_shrink = 0.2;
constexpr int stubborn_rejections = 4;
constexpr double undefined_shrink = 0.25;  // for an error that is NaN
constexpr int most_rejections = 100;

// After an obstacle, the step is kept from returning at once: its ceiling rises slowly at first.
constexpr double ceiling_growth = 1.1;
constexpr double freed_ceiling_growth = 2;
constexpr int wary_steps = 8;

// At a singular origin (see StepRule) the error falls only slowly with h, so steps shrink faster.
constexpr double origin_least_shrink = 0.25;
constexpr double origin_most_shrink = 1e-4;
constexpr double origin_failure_shrink = 1.0 / 16;
constexpr double steep_stretch = 2;  // the distance from the origin grows too fast to be wary

// A jump that no break point marks is passed by a step near the resolution of t. Its error must
// still be small, or that step could pass through a pole.
constexpr double shortest_steps = 4;  // in time margins
constexpr double unavoidable_error = 1e-6;

// A leap (see StepRule) that is taken back costs some rejected steps, so each waits twice as long
// as the last. Steps that have fallen far since then may follow new ringing, and wait least.
constexpr double leap_growth = 100;
constexpr double least_leap_wait = 100;  // steps
constexpr double far_fall = 0.1;

class AdaptiveSteps final : public StepControl {
 public:
  AdaptiveSteps(const TimeOptions& time, const StepRule& rule, double first_step)
      : start_(time.start),
        stop_(time.end),
        tolerance_(tolerance_of(time)),
        longest_(time.max_step.value_or(INFINITY)),
        longest_blind_(rule.singular_power ? INFINITY : longest_blind_step(time)),
        exponent_(1.0 / rule.order),
        least_aim_(std::pow(least_safety, rule.order)),
        reluctant_(rule.reluctant),
        leaps_(rule.leaps),
        singular_power_(rule.singular_power),
        t_{time.start},
        origin_(time.start),
        size_(std::min(std::max(first_step, time_margin(time.start)), longest_)) {}

  void head_for(double stop) override { stop_ = stop; }

  // Equal steps to the stop once it is near, so that no sliver is left and no size is new.
  Step propose() const override {
    const double left = (stop_ - t_.rounded) - t_.error;
    const double rounding = time_rounding(start_, stop_);
    const double steps =
        std::max(1.0, std::ceil((std::abs(left) - std::min(rounding, size_ / 4)) / size_));
    double h =
        steps <= (reluctant_ ? most_equal_steps : 2) ? left / steps : std::copysign(size_, left);
    if (std::abs(left - steps * last_h_) <= std::min(rounding, std::abs(last_h_) / 4) &&
        last_h_ != 0)
      h = last_h_;
    AccurateSum next = t_;
    next += h;
    return {h, steps == 1 ? stop_ : next.value()};
  }

  bool needs_error() const override { return true; }

  bool approve(const Step& step, double error) override {
    const double size = std::abs(step.h);
    const double floor = error_floor();
    blind_ = error == 0 || (reluctant_ && error < floor);
    ratio_ = (blind_ ? floor : error) / tolerance_;
    if (ratio_ <= 1) return true;
    if (size <= shortest_steps * time_margin(t_.rounded) && error <= unavoidable_error) {
      ratio_ = aim();
      return true;
    }
    shrink_to(size, shrink_for_error());
    return false;
  }

  void shorten(const Step& step, Obstacle obstacle) override {
    shrink_to(std::abs(step.h), is_at_origin() ? origin_failure_shrink : repeated_shrink);
    if (is_at_origin() || obstacle == Obstacle::local) return;
    ceiling_ = size_;
    steps_under_ceiling_ = 0;
  }

  bool exhausted() const override { return exhausted_; }

  void note_stiffness(bool stiff) override { stiff_ = stiff; }
  void note_roughness(bool rough) override { rough_ = rough; }

  void accept(const Step& step) override {
    const double size = std::abs(step.h);
    // The next size is the ideal one for this error, carried forward by the forecast, and by the
    // growing distance from a singular origin.
    const double stretch = singular_power_ ? 1 + size / std::abs(t_.rounded - origin_) : 1;
    t_ += step.h;
    if (step.end == stop_) t_ = {stop_};
    ceiling_ *=
        stretch * (++steps_under_ceiling_ > wary_steps ? freed_ceiling_growth : ceiling_growth);
    blind_steps_ = blind_ ? blind_steps_ + 1 : 0;
    const bool shows_trend = !blind_ && ratio_ > faint_ratio;
    if (!shows_trend) forecast_.forget();
    const double trend =
        shows_trend ? forecast_.after(size * ideal_factor(), reluctant_ || stiff_) : 1;
    const double growth =
        blind_ && !singular_power_ ? blind_growth() : ideal_factor() * stretch * trend;

    // An error at round-off is no reason for a very long step.
    const bool faint = blind_ || ratio_ * tolerance_ < 2 * error_floor();
    const double modest = faint ? std::max(size, longest_blind_) : INFINITY;
    const bool wary = rejections_ > 0 && stretch < steep_stretch;
    resize(size,
           std::min({size * growth, size * (wary ? 1 : max_growth), modest, ceiling_, longest_}));
    if (leaps_) leap_if_due();
    last_h_ = step.h;
    rejections_ = 0;
  }

  void pass_kink() override {
    origin_ = t_.rounded;
    forecast_.forget();
  }

  void exchange(Archive& archive) override {
    archive.numbers("adaptive_steps", t_.rounded, t_.error, size_, last_h_, forecast_.last(),
                    ceiling_);
    forecast_.exchange(archive);
    archive.numbers("adaptive_steps.history", stiff_, origin_, blind_steps_, steps_under_ceiling_,
                    wait_, steps_since_growth_, steps_since_shrink_);
    if (leaps_) archive.numbers("adaptive_steps.leaps", leap_wait_, steps_since_leap_, leap_base_);
  }

 private:
  double aim() const {
    return std::max(reluctant_ ? reluctant_aim : stiff_ ? stiff_aim : eager_aim, least_aim_);
  }
  double error_floor() const { return std::min(round_off, blind_ratio * tolerance_); }
  bool is_at_origin() const { return singular_power_ && t_.rounded == origin_; }
  double ideal_factor() const {
    if (!rough_) return std::pow(aim() / ratio_, exponent_);
    return std::min(most_rough_growth,
                    std::pow(rough_aim / ratio_, std::max(exponent_, 1 / rough_order)));
  }

  double shrink_for_error() const {
    if (std::isnan(ratio_)) return undefined_shrink;
    if (is_at_origin()) {  // the error goes as h^(2α), or faster
      return std::clamp(std::pow(aim() / ratio_, 0.5 / *singular_power_), origin_most_shrink,
                        origin_least_shrink);
    }
    const double least = rejections_ == 0                        ? least_shrink
                         : rejections_ + 1 < stubborn_rejections ? repeated_shrink
                                                                 : stubborn_shrink;
    return std::clamp(ideal_factor(), most_shrink, least);
  }

  void shrink_to(double size, double factor) {
    const double shortest = time_margin(t_.rounded);
    exhausted_ = ++rejections_ > most_rejections || size <= shortest * (1 + round_off);
    size_ = std::max(size * factor, shortest);
    if (steps_since_growth_ <= wait_ + wary_steps) wait_ = std::min(4 * wait_ + 4, longest_wait);
    steps_since_growth_ = INFINITY;
    steps_since_shrink_ = 0;
  }

  // Each error in a row that is lost in round-off makes it bolder.
  double blind_growth() const {
    return std::pow(std::max(ideal_factor(), least_blind_growth), blind_steps_);
  }

  // `size` is that of the accepted step, which a stop or a kink may have cut short.
  void resize(double size, double wanted) {
    ++steps_since_growth_;
    ++steps_since_shrink_;
    // A step that was cut far short says nothing against the size that was planned.
    if (wanted >= size && wanted <= size_ && rejections_ == 0 && (blind_ || size < size_ / 2))
      return;
    if (reluctant_ && ratio_ < crowding_ratio) {
      const bool waits = !singular_power_ && steps_since_shrink_ < wait_;
      if (wanted < (waits ? compelling_growth : worthwhile_growth) * size) return;
      steps_since_growth_ = 0;
    }
    size_ = std::max(wanted, time_margin(t_.rounded));
  }

  void leap_if_due() {
    leap_base_ = std::max(leap_base_, size_);
    if (size_ < far_fall * leap_base_) leap_wait_ = least_leap_wait;
    if (++steps_since_leap_ < leap_wait_) return;
    size_ = std::max(size_, std::min({leap_growth * size_, longest_, longest_blind_}));
    leap_wait_ *= 2;
    steps_since_leap_ = leap_base_ = 0;
    forecast_.forget();
  }

  double start_;
  double stop_;
  double tolerance_;
  double longest_;
  double longest_blind_;
  double exponent_;
  double least_aim_;
  bool reluctant_;
  bool leaps_;
  std::optional<double> singular_power_;

  AccurateSum t_;
  double origin_;  // the start, or the last kink
  double size_;
  double last_h_ = 0;
  StepForecast forecast_;
  double ceiling_ = INFINITY;
  std::int64_t steps_under_ceiling_ = 0;
  bool stiff_ = false;
  double blind_steps_ = 0;  // in a row

  // A growth that is soon taken back has cost two factorizations, so the next one waits longer.
  double wait_ = 0;
  double steps_since_growth_ = INFINITY;
  double steps_since_shrink_ = 0;

  double leap_wait_ = least_leap_wait;
  double steps_since_leap_ = 0;
  double leap_base_ = 0;  // the longest size since the last leap

  // Of the step in hand.
  double ratio_ = 0;  // of its error to the tolerance
  bool blind_ = false;
  bool rough_ = false;
  int rejections_ = 0;
  bool exhausted_ = false;
};

}  // namespace

std::unique_ptr<StepControl> make_adaptive_steps(const TimeOptions& time, const StepRule& rule,
                                                 double first_step) {
  return std::make_unique<AdaptiveSteps>(time, rule, first_step);
}

}  // namespace hbvm
