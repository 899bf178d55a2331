#pragma once

#include <functional>

#include "method/coefficients.hpp"
#include "method/jacobi.hpp"

namespace hbvm {

// FHBVM(k,s) for an order α below 1. The polynomials P_j are orthonormal on [0, 1] for the weight
// α (1 − c)^(α − 1), and I^α is the fractional integral from 0.
class JacobiBasis {
 public:
  JacobiBasis(double alpha, int k, int s);

  double alpha() const { return alpha_; }
  int s() const { return method_.s; }

  // Has only c, B W and, for I_s, (I^α P_j)(c_i).
  const Coefficients& method() const { return method_; }

  // The column of (I^α P_j)(x), for x in [0, 1], and that of the plain integrals from 0 to x.
  SmallMatrix integrals(double x) const;
  SmallMatrix plain_integrals(double x) const;

  // The column of ∫₀¹ kernel(1 − c) P_j(c) dc. The kernel may be steep, but must be smooth
  // on [0, scale].
  SmallMatrix against(const std::function<double(double)>& kernel, double scale) const;

 private:
  struct Panel {
    std::vector<double> distances;  // 1 − c
    SmallMatrix weighted_values;    // a column for each
  };

  SmallMatrix means(double x, const Jacobi& rule) const;
  Panel make_panel(double from, double to) const;

  double alpha_;
  Jacobi polynomials_;
  Jacobi legendre_;
  Coefficients method_;

  // For each level l, the distances [0, 2^−l] and [2^−(l+1), 2^−l]. Made when first needed.
  mutable std::vector<std::pair<Panel, Panel>> panels_;
};

}  // namespace hbvm
