#pragma once

#include "run/output_times.hpp"
#include "run/probes/peaks.hpp"
#include "run/store.hpp"

namespace hbvm {

// Keeps all that the results need of the probes: their rows, their peaks, and an outline of the
// first few for the report.
class ProbeRecorder {
 public:
  ProbeRecorder(const Job& job, const Plan& plan, Store& store);

  void observe(Integrator& integrator);
  void add_to(Summary& summary) const;

  std::vector<double>& outline() { return outline_.points(); }
  void exchange(Archive& archive);
  void skip_to(double reached);

  // A checkpoint of an earlier version has neither peaks nor an outline, so they start from the
  // stored rows. The first rank takes those, in order; then all ranks finish.
  static bool is_in(const Snapshot& snapshot);
  void recover(std::span<const double> values);
  void finish_recovery(double reached);

 private:
  void append(double t, std::span<const double> values);

  const Job& job_;
  Store& store_;
  bool outlined_;
  ProbeReader reader_;
  PeakFinder peaks_;
  Outline outline_;
  std::optional<OutputTimes> times_;
  double searched_from_;  // before this time, the peaks are those of the rows
  std::vector<double> at_end_;
  std::vector<double> row_;
};

}  // namespace hbvm
