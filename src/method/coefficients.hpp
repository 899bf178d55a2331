#pragma once

#include <cmath>
#include <limits>
#include <vector>

#include "base/small_matrix.hpp"

namespace hbvm {

constexpr int max_s = 32;
constexpr int max_k = 128;

// Gauss nodes leave a gap at each end of a step, in which a jump goes unseen. The other rule is
// Lobatto's, of degree 2k − 3, but with its outer nodes moved inside by `edge_gap`: so they are on
// the step's own side of a jump that it ends on.
enum class Nodes { gauss, to_edges };
constexpr double edge_gap = 0x1p-27;

// HBVM(k,s) in the Legendre basis P_j, orthonormal on [0, 1]. Mirrored nodes have exactly mirrored
// coefficients: rounding that broke the method's symmetry would make the energy drift.
struct Coefficients {
  int k = 0;
  int s = 0;
  std::vector<double> c;  // c_i + c_(k−1−i) = 1, exactly
  std::vector<double> b;
  SmallMatrix integrals;  // I_s, k × s: ∫ P_j from 0 to c_i
  SmallMatrix values;     // W, k × s: P_j(c_i)
  SmallMatrix weighted;   // B W, k × s
  // For kernels that treat mirrored nodes together: a column for each of the first ⌈k/2⌉ nodes. The
  // first has c − ½ for c; in the second, a middle node has half its weight.
  SmallMatrix mirrored_integrals;
  SmallMatrix mirrored_weighted;

  // What rounding took from `integrals` and `weighted`.
  SmallMatrix integrals_low;
  SmallMatrix weighted_low;

  std::vector<double> xi;  // ξ_0 … ξ_(s+1), with ξ_0 = 0
  Nodes nodes = Nodes::gauss;
};

// Computed once and kept. Needs 1 ≤ s ≤ k; both may pass their limits a little, for estimates.
const Coefficients& coefficients(int k, int s, Nodes nodes = Nodes::gauss);

// Times closer than this to t cannot be told from it: it covers the rounding of t itself, and of a
// break point that t stands for.
inline double time_margin(double t) {
  return 16 * std::numeric_limits<double>::epsilon() * std::abs(t);
}

// Keeps the outer two of a step's times that far inside it, if the step is long enough.
void keep_inside(double t, double h, double& first, double& last);

// X = Wᵀ B I_s
SmallMatrix legendre_integration_matrix(int s);

// ∫ P_j from 0 to x, for j < s.
void legendre_integrals(double x, int s, double* out);

}  // namespace hbvm
