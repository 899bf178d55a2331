#include "exact/leg.hpp"

namespace hbvm::exact {
namespace {

// A row of the probes every half radian looks smooth. Past `many_steps` no one looks at each, and a
// step may grow to as many radians as the searches for peaks and events see through at once.
constexpr double smooth_radians = 0.5, searched_radians = 4;
constexpr double few_steps = 32, many_steps = 2048;

}  // namespace

double longest_stride(const TimeOptions& time, double frequency) {
  const double span = std::abs(time.end - time.start), radians = span * frequency;
  const double steps = std::max(std::clamp(radians / smooth_radians, few_steps, many_steps),
                                radians / searched_radians);
  const double step = is_adaptive(time) ? span / std::ceil(steps) : time.step.value_or(span);
  return std::max(std::min(step, time.max_step.value_or(INFINITY)),
                  4 * time_margin(std::max(std::abs(time.start), std::abs(time.end))));
}

Strides::Strides(const Outset& outset, double end, double longest)
    : loads_(outset.loads.series),
      is_fixed_(!is_adaptive(outset.options.time)),
      t_(outset.t),
      end_(end),
      stop_(outset.t),
      time_{.start = t_, .end = end, .step = longest},
      control_(make_fixed_steps(time_)) {}

// A fixed step passes over the ends of the loads' pieces, unless they are break points.
void Strides::head_on() {
  const std::span<const LoadSeries::Piece> pieces = loads_.pieces();
  size_t piece = loads_.piece_from(t_, end_);
  const LoadSeries::Cut least = is_fixed_ ? LoadSeries::Cut::break_point : LoadSeries::Cut::shape;
  while (pieces[piece].cut < least && piece + 1 < pieces.size()) ++piece;
  stop_ = (end_ - pieces[piece].to) * (end_ - t_) > 0 ? pieces[piece].to : end_;
  control_->head_for(stop_);
}

double Strides::next(double limit) {
  if (t_ == stop_) head_on();
  const StepControl::Step step = control_->propose();
  if ((limit - step.end) * step.h < 0) return limit;  // the step stays to be finished
  control_->accept(step);
  return t_ = step.end;
}

}  // namespace hbvm::exact
