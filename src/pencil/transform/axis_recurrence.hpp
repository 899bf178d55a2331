#pragma once

#include <optional>
#include <span>

#include "base/block.hpp"
#include "base/small_matrix.hpp"
#include "linalg/eigenbasis.hpp"

namespace hbvm {

// Solves with c·I + b·A along the slowest axis of a complex array, where A takes second differences
// and each line has its own c and b. The lines lie side by side, in SIMD lanes.
//
// With S the shift by one point, that matrix is g (1 − ρS)(1 − ρS⁻¹) with |ρ| < 1: a recurrence
// down the line and one back up, with no factors to store. Each starts from the line's continuation
// past its end, which need be followed only until the powers of ρ die out.
class AxisRecurrence {
 public:
  // Nothing if the axis has a wider stencil, or if the powers of some ρ hardly fall.
  static std::optional<AxisRecurrence> make(const Eigenbasis::Factor& axis,
                                            std::span<const Complex> c, std::span<const Complex> b);

  void solve(double* re, double* im) const;

  // A complex number for each line, as two columns.
  enum Quantity { ratio, gain, turn, start_down, start_up, carry, values };

 private:
  AxisRecurrence(const Eigenbasis::Factor& axis, Index lines)
      : kind_(axis.kind), points_(axis.points), table_(lines, 2 * values) {}

  void scale_carry(Quantity factor) const;

  Eigenbasis::Transform kind_;
  Index points_;
  Index depth_ = 0;  // the points over which every ρ falls to round-off
  Block table_;
};

}  // namespace hbvm
