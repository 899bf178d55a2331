#pragma once

#include "base/block.hpp"

namespace hbvm {

// What a second-order model can say of its accelerations, which are no part of its state. A state
// is the columns u and v as Setup::present has just given them, and `a` is one column.
class Inertia {
 public:
  virtual ~Inertia() = default;

  // Roughly how fast the fastest motion about this state turns or decays. It is infinite if the
  // forces do not determine all accelerations.
  virtual double fastest_rate(ConstColumns state) = 0;

  // Solves the equation of motion for them.
  virtual void balance(double t, ConstColumns state, Columns a) = 0;

  // Adds what a jump of the loads between two times that only rounding parts does to them. `apart`
  // is some time further off, which shows how large the loads are.
  virtual void add_jump(double from, double to, double apart, Columns a) = 0;

  // Replaces them in the directions without mass, by those that the constraints give.
  virtual void follow_constraints(double t, ConstColumns state, Columns a) = 0;
};

}  // namespace hbvm
