#pragma once

#include "integrate/control/step_control.hpp"

namespace hbvm {

// Watches the steps of a run under a tolerance, a window of them at a time, for a crawl or a stall.
class Progress {
 public:
  // What keeps the steps short.
  enum class Hold { error, max_step, iteration, break_points, kinks };

  // The first time that millions of steps were seen to be left.
  struct Crawl {
    double t = 0;
    double step = 0;  // the mean
    double steps_left = 0;
    Hold hold = Hold::error;
    Index worst = 0;  // the quantity with the largest error
  };

  explicit Progress(const TimeOptions& time) : time_(time) {}

  void enter(const StepReport& report, Index worst);

  // Withdrawn if the run has then finished in far fewer steps.
  std::optional<Crawl> crawl(bool finished) const;

  // The size of the last steps, if they have collapsed and do not recover.
  std::optional<double> stall() const;

  double longest_step() const { return longest_step_; }

  void exchange(Archive& archive);

 private:
  struct Window {
    double length = 0, rejections = 0, failures = 0, breaks = 0, kinks = 0;
  };

  void close_window(double t, Index worst);
  Hold hold(double mean_step) const;

  const TimeOptions& time_;
  std::int64_t steps_ = 0;
  double longest_step_ = 0;
  Window window_;
  double last_length_ = 0;   // of the window before
  int stalled_windows_ = 0;  // in a row
  int futile_failures_ = 0;
  double last_size_ = 0;
  Crawl crawl_;
};

// For checkpoints: see stored_choices.hpp.
constexpr std::array<std::string_view, 5> names_of(Progress::Hold) {
  return {"error", "max-step", "iteration", "break-points", "kinks"};
}
constexpr auto numbered_in_format_1(Progress::Hold) {
  using enum Progress::Hold;
  return std::array{error, max_step, iteration, break_points, kinks};
}

}  // namespace hbvm
