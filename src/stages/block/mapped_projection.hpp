#pragma once

#include "method/coefficients.hpp"
#include "system/series/mapped_term.hpp"

namespace hbvm {

// The Legendre coefficients of one mapped term along a step. The method may have one coefficient
// more than the first that was used.
class MappedProjection {
 public:
  // x is (y, Z). The values of y are kept from call to call.
  void compute(MappedTerm& term, const Coefficients& method, std::span<const double> times,
               ConstColumns x);
  void forget_start() { has_start_ = false; }

  Columns coefficients() const { return result_; }

 private:
  Block values_;  // for each of the term's values: those of y, and those of Z or of the result
  Block result_;
  bool has_start_ = false;
};

}  // namespace hbvm
