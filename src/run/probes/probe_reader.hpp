#pragma once

#include "integrate/integrator.hpp"
#include "run/watched_values.hpp"

namespace hbvm {

class GaugeReader;

// The values of a problem's probes within the last step. All ranks call its methods together, and
// all get every value.
class ProbeReader {
 public:
  enum class Source {
    polynomial,  // the step's own: free, but rough
    dense        // as accurate as a step
  };

  ProbeReader(const Job& job, const Plan& plan);
  ProbeReader(ProbeReader&&) = delete;
  ~ProbeReader();

  // A row of values for each time, valid until the next call. Empty if the run has failed at it.
  std::span<const double> at(Integrator& integrator, std::span<const double> times, Source source);
  std::span<const double> at(Integrator& integrator, double t) {
    return at(integrator, {&t, 1}, Source::dense);
  }

  // For each probe, the rounding error of the larger values in its field, at the last time that was
  // read.
  std::vector<double> field_noise(const Integrator& integrator) const;

 private:
  bool read_table(Integrator& integrator, double t, Source source);
  bool read_entries(Integrator& integrator, double t, Source source, std::span<double> out);
  void read_gauges(Integrator& integrator, double t, std::span<double> row);
  std::vector<double> noise_of_fields(const Integrator& integrator) const;
  std::vector<double> noise_of_invariants(const std::vector<double>& of_fields) const;

  const Job& job_;
  std::optional<WatchedValues> watched_;  // of an exact integrator, which needs no whole state
  std::unique_ptr<GaugeReader> gauges_;   // null if no probe needs one
  std::vector<Index> places_;             // see watched_places()
  std::vector<Index> own_places_;         // in this rank's table; −1 if another rank has it
  std::vector<double> state_;
  std::vector<double> room_;
  std::span<const double> table_;  // the last that was read
  double time_ = 0;                // and its time
  std::vector<double> entries_;    // at the places, a row for each time
  std::vector<double> values_;
};

}  // namespace hbvm
