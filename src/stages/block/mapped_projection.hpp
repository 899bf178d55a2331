#pragma once

#include "method/coefficients.hpp"
#include "system/mapped_term.hpp"

namespace hbvm {

// The Legendre coefficients of a mapped term along a step.
class MappedProjection {
 public:
  // x is (y, Z) for a system of the first order, and (u, v, Z) for one of the second.
  void compute(MappedTerm& term, const Coefficients& method, int order, double h,
               std::span<const double> times, ConstColumns x);

  ConstColumns coefficients() const { return result_; }

 private:
  Block values_, projected_, result_;
};

}  // namespace hbvm
