#pragma once

#include "method/coefficients.hpp"
#include "system/mapped_term.hpp"

namespace hbvm {

// The Legendre coefficients of a mapped term along a step.
class MappedProjection {
 public:
  // x is (y, Z).
  void compute(MappedTerm& term, const Coefficients& method, std::span<const double> times,
               ConstColumns x);

  ConstColumns coefficients() const { return result_; }

 private:
  Block values_, projected_, result_;
};

}  // namespace hbvm
