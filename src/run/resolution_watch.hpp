#pragma once

#include "base/archive.hpp"
#include "integrate/integrator.hpp"
#include "system/setup.hpp"

namespace hbvm {

// Notices when the solution on a spectral grid has waves too short for it.
class ResolutionWatch {
 public:
  ResolutionWatch(const Setup& setup, const TimeOptions& time);

  void observe(const Integrator& integrator);
  void add_to(Summary& summary) const;
  void exchange(Archive& archive);

 private:
  bool is_needed() const { return setup_.series && setup_.series->shortest_part; }

  const Setup& setup_;
  double start_;
  double limit_;
  double worst_ = 0;  // the largest part of the shortest waves, and its axis
  int axis_ = 0;
  double first_time_ = NAN;  // at which that passed the limit
  std::vector<double> state_;
};

}  // namespace hbvm
