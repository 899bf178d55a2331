#pragma once

#include "system/mechanics/constraints.hpp"
#include "system/setup.hpp"

namespace hbvm {

// How messages name a model's constraints.
struct ConstraintNames {
  const char* key;   // "model.rods"
  const char* noun;  // "rod"
};

// Gives the set-up's SmallModel these constraints, and moves its initial state onto them, with a
// note. Throws OptionError if they are dependent there, or if the state is far from them.
void constrain(Setup& setup, const Constraints::Input& input, double start,
               const ConstraintNames& names);

// Moves a state onto the constraints. False if Newton's method does not get there.
bool project(Constraints& constraints, double t, std::span<double> y);

// A state near this one, with no symmetry of its own. Each seed gives another.
std::vector<double> state_near(std::span<const double> y, int seed);

// The force of each constraint, as force1, force2 and so on. Throws OptionError if there are none.
std::vector<Observable> constraint_forces(const Setup& setup);

}  // namespace hbvm
