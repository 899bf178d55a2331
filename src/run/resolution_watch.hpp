#pragma once

#include "run/cells/growth_watch.hpp"

namespace hbvm {

// Notices when the solution on a spectral grid has waves too short for it.
class ResolutionWatch {
 public:
  explicit ResolutionWatch(const Job& job);

  void observe(const Integrator& integrator);
  void add_to(Summary& summary) const;
  void exchange(Archive& archive);

  const GrowthWatch* growth() const { return growth_ ? &*growth_ : nullptr; }  // if automatic

 private:
  bool is_needed() const { return !waves_.empty(); }
  void take_spectra(int axis);
  double size_of(int field) const;

  const Setup& setup_;
  double start_;
  double limit_;
  std::vector<std::vector<Index>> waves_;   // the index of each mode's wave, along each axis
  std::vector<std::vector<double>> power_;  // of each field by wave; a complex field is one
  std::vector<double> largest_;             // whole power that each field has had
  std::vector<double> least_share_;         // of the largest field, by which each is measured
  double worst_ = 0;                        // the largest part of the shortest waves, and its axis
  int axis_ = 0;
  double first_time_ = NAN;  // at which that passed the limit
  std::optional<GrowthWatch> growth_;
  std::vector<double> state_;
};

}  // namespace hbvm
