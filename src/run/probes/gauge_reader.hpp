#pragma once

#include "integrate/accelerations.hpp"
#include "models/structure/structure_inertia.hpp"
#include "system/setup.hpp"

namespace hbvm {

// The accelerations and reactions of a structure that has gauges, within the last step. All ranks
// call its methods together, and all get every value. The values last until the next call.
class GaugeReader {
 public:
  GaugeReader(const Setup& setup, StructureModel& model);

  // Under plain steps, or before the first: from the table that Setup has just given for t.
  std::span<const double> from_table(Integrator& integrator, double t,
                                     std::span<const double> table);

  // From the small system of an exact integrator. Its first accelerations should come from the
  // table where they can, since no small space holds those of a sudden load.
  bool needs_forms(const Integrator& integrator) const;
  std::span<const double> from_forms(Integrator& integrator, double t);

  // The errors that rounding gives them, from those of u and v, at the last time that was read.
  std::vector<double> noise(const Integrator& integrator, double of_u, double of_v) const;

 private:
  std::span<const double> read_forms(const Gauges& gauges, std::span<const double> amplitudes);

  const Setup& setup_;
  const StructureModel& model_;
  StructureInertia inertia_;
  Accelerations accelerations_;
  bool has_met_stiffness_ = false;
  std::optional<Gauges> stiff_gauges_;  // for steps that leave modes unresolved
  Block motion_;                        // u, v and a of the free unknowns
  std::vector<double> forms_;
  std::vector<double> values_;
};

}  // namespace hbvm
