#pragma once

#include "exact/modal/modal_motion.hpp"

namespace hbvm::exact {

// Linear forms of the outputs x of some modes and of their rates x'. The rates come from the modes'
// own equations, so each form is again read from z and the loads alone.
class ModalReadings {
 public:
  // The forms are of_outputs · x + of_rates · x'.
  ModalReadings(const Modes& modes, const SmallMatrix& of_outputs, const SmallMatrix& of_rates);

  // `amplitudes` are those of the loads at t, without the constant. Where one jumps, the motion's
  // series may be on the other side, and the readings are on this one.
  void at(ModalMotion& motion, double t, std::span<const double> amplitudes,
          std::span<double> out) const;

 private:
  // A column for each form.
  SmallMatrix of_modes_;                 // by Re z_0, Im z_0, Re z_1, …
  std::array<SmallMatrix, 3> of_loads_;  // by a, a' and a''
};

}  // namespace hbvm::exact
