#pragma once

#include "run/probes/chebyshev.hpp"
#include "run/probes/outline.hpp"
#include "run/probes/probe_reader.hpp"

namespace hbvm {

// Follows the probes through each step, for the value of largest size that each takes.
//
// The step's own polynomial is free, and its last terms bound its error. Only where a probe comes
// that close to a new peak is the dense output asked. It is sampled once for all the probes, so the
// number of states that a step needs does not grow with theirs. A step of an exact run may hold any
// number of periods of its fastest modes, so there such a place is halved until a series follows
// it.
class PeakFinder {
 public:
  PeakFinder(const Job& job, const Plan& plan);

  // The values of all probes at one time.
  void enter(double t, std::span<const double> values);

  // Looks between the ends of the last step, which must have been entered, and draws the first
  // probes' curves into the outline. If the dense output fails, so has the run.
  void search(Integrator& integrator, ProbeReader& reader, Outline* outline);

  std::vector<double>& values() { return values_; }
  std::vector<double>& times() { return times_; }
  const std::vector<double>& values() const { return values_; }
  const std::vector<double>& times() const { return times_; }

 private:
  double time_at(double x) const { return end_ - (1 - x) / 2 * h_; }
  std::span<const double> sample(const Chebyshev& basis, Integrator& integrator,
                                 ProbeReader& reader, ProbeReader::Source source);
  void fit(const Chebyshev& basis, std::span<const double> samples, size_t probe);
  void draw(std::span<const double> samples, Outline& outline);
  void screen(std::span<const double> samples, const Integrator& integrator,
              const ProbeReader& reader);
  bool is_negligible(double margin, size_t probe) const;
  void divide(Integrator& integrator, ProbeReader& reader);
  void refine(std::span<const double> samples);
  double last_terms(size_t first) const;
  bool find_candidates(const Chebyshev& basis, size_t probe, double margin);
  void enter_candidates(const Chebyshev& basis, size_t probe);
  void enter(size_t probe, double t, double value);

  int s_;
  bool is_exact_;
  double accuracy_;  // a relative error of a peak that needs no refining
  Chebyshev rough_;
  Chebyshev fine_;
  std::vector<double> values_;
  std::vector<double> times_;

  // Of the step that is being searched.
  double end_ = 0;
  double h_ = 0;
  std::vector<size_t> doubtful_;     // the probes that need the dense output
  std::vector<double> field_noise_;  // empty until needed
  std::vector<double> sample_times_;
  std::vector<double> drawn_;

  // Of one probe in that step.
  std::vector<double> series_;
  std::vector<double> on_grid_;
  std::vector<size_t> candidates_;  // grid points near which a new peak is possible
};

}  // namespace hbvm
