#pragma once

#include <optional>

#include "base/archive.hpp"
#include "hbvm/options.hpp"
#include "integrate/features/feature_bounds.hpp"
#include "system/known_formulas.hpp"

namespace hbvm {

// What is known of a run's functions of t before any step: their break points and narrow peaks.
class TimeFeatures {
 public:
  // A fixed step heeds only records and time.breaks. `from_rest`: the state starts at zero.
  TimeFeatures(const KnownFormulas& formulas, const TimeOptions& time, bool from_rest);

  // The next break point, or else the end.
  double next_stop() const { return next_stop_; }

  // After each step. True if it ended on a break point.
  bool reach(double t);

  // The fraction of this step at which it should end, so that a peak lies under its last node.
  std::optional<double> hidden_peak(double t, double h);

  // How much an error before this time counts. It is 1, unless all motion so far comes from loads
  // that are still a tiny part of what they will be.
  double weight_of_errors(double t);

  void exchange(Archive& archive, double t);

 private:
  double stop_after(double t);
  void set_times(double from, double to);

  double start_;
  double end_;
  double sign_;
  std::vector<double> breaks_;  // the user's, times the sign and in order
  FeatureBounds features_;
  Bounds loads_;                   // the logarithms of their sizes
  std::vector<double> top_loads_;  // over the run; empty unless they weigh the errors
  std::vector<Interval> load_ranges_;
  double last_stop_;
  double next_stop_;
};

}  // namespace hbvm
