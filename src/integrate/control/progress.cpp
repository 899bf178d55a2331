#include "integrate/control/progress.hpp"

namespace hbvm {
namespace {

// Longer than the passage of a jump, which takes some dozens of steps.
constexpr int window_steps = 128;
constexpr double often = window_steps / 4.0;

constexpr double millions = 2e6;  // of steps left: a run that is worth a warning
constexpr double recovery = 2;  // steps that grow this much from window to window will end in time

// A stall: for some windows the steps are a tiny part of their former length, and are rejected or
// cut more often than any smooth motion needs; or they are so tiny that no one would wait for the
// rest.
constexpr double collapse = 1e-5;
constexpr double unsmooth = window_steps / 10.0;
constexpr double deep_collapse = 1e-8;
constexpr double endless = 1e10;
constexpr int stalled_windows = 2;

// Sooner than that: the iteration fails again and again on steps that hardly change t.
constexpr double hardly = 1e4;  // time margins
constexpr int hopeless_failures = 20;

}  // namespace

void Progress::enter(const StepReport& report, Index worst) {
  last_size_ = std::abs(report.step.h);
  longest_step_ = std::max(longest_step_, last_size_);
  window_.length += last_size_;
  window_.rejections += report.rejections;
  window_.failures += report.failures;
  window_.breaks += report.on_break ? 1 : 0;
  window_.kinks += report.on_kink ? 1 : 0;
  futile_failures_ =
      last_size_ < hardly * time_margin(report.step.end) ? futile_failures_ + report.failures : 0;
  if (++steps_ % window_steps == 0) close_window(report.step.end, worst);
}

void Progress::close_window(double t, Index worst) {
  const double left = std::abs(time_.end - t), elapsed = std::abs(t - time_.start);
  const double mean = window_.length / window_steps;
  const bool recovers = window_.length > recovery * last_length_;
  const bool struggles = window_.rejections + window_.kinks >= unsmooth &&
                         mean < collapse * longest_step_ && left > millions * mean;
  const bool stands = (left > endless * mean && mean < deep_collapse * longest_step_) ||
                      left > endless * endless * mean;
  stalled_windows_ = !recovers && (struggles || stands) ? stalled_windows_ + 1 : 0;

  const double steps_left = left / std::max(mean, elapsed / static_cast<double>(steps_));
  if (crawl_.steps_left == 0 && !recovers && steps_left > millions)
    crawl_ = {t, mean, steps_left, hold(mean), worst};
  last_length_ = window_.length;
  window_ = {};
}

Progress::Hold Progress::hold(double mean_step) const {
  if (window_.breaks >= 2 * often) return Hold::break_points;
  if (mean_step > 0.5 * time_.max_step.value_or(INFINITY)) return Hold::max_step;
  if (window_.kinks >= often) return Hold::kinks;
  return window_.failures >= often / 4 ? Hold::iteration : Hold::error;
}

std::optional<Progress::Crawl> Progress::crawl(bool finished) const {
  const bool withdrawn = finished && static_cast<double>(steps_) < millions / 2;
  return crawl_.steps_left == 0 || withdrawn ? std::nullopt : std::optional(crawl_);
}

std::optional<double> Progress::stall() const {
  if (futile_failures_ > hopeless_failures) return last_size_;
  if (stalled_windows_ < stalled_windows) return std::nullopt;
  return last_length_ / window_steps;
}

void Progress::exchange(Archive& archive) {
  archive.numbers("progress", steps_, longest_step_, window_.length, window_.rejections,
                  window_.failures, window_.breaks, window_.kinks, last_length_, stalled_windows_,
                  futile_failures_);
  exchange_with_choices(archive, "progress.crawl", crawl_.t, crawl_.step, crawl_.steps_left,
                        crawl_.hold, crawl_.worst);
}

}  // namespace hbvm
