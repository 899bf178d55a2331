#pragma once

#include <array>
#include <cmath>

#include "base/block.hpp"
#include "method/coefficients.hpp"

// The transforms of a step for a small system. A row holds one variable: at all stages, or all its
// coefficients.
namespace hbvm {

constexpr int whole_vectors(int count) { return (count + 7) / 8 * 8; }

// HBVM(k,s) in rows of whole SIMD vectors. Spare stages repeat the last; spare coefficients are 0.
class LaneMethod {
 public:
  LaneMethod(const Coefficients& method, int coefficient_stride);

  // Row j: P_j at origin + ratio · c. Valid until the next call; fixed steps compute it once.
  const double* values_beyond(double origin, double ratio);

  int k;
  int s;
  Nodes rule;
  int stage_stride;
  int coefficient_stride;
  const double* xi;
  ZeroedArray nodes;
  ZeroedArray weighted;   // row l: b_l P_j(c_l); then as many rows of their rounding errors
  ZeroedArray integrals;  // row j: ∫ P_j to each node; likewise
  ZeroedArray values;     // row j: P_j at each node; likewise

 private:
  std::array<double, max_s + 1> rise_{};  // the two factors in the recurrence of the P_j
  std::array<double, max_s + 1> fall_{};
  ZeroedArray beyond_;
  double origin_ = NAN;
  double ratio_ = NAN;
};

// The first `terms` coefficients of another step, of size h. The new step starts at `origin` in it.
struct Guess {
  const double* z;
  int terms;
  double h;
  double origin;
};

// The state from which a step starts, with a value for each variable.
struct LaneState {
  const double* y;
  const double* carry;
  const double* floor;  // the least size against which a change of the variable is measured
};

struct RowRange {
  int first = 0;
  int end = 0;
};

// With `exact`, these also use the coefficients' rounding errors. Those are the same at every step,
// and with varying steps no symmetry cancels their effect on the energy.

// stages = y + (carry + Z · I_sᵀ)
void expand_rows(const LaneMethod& method, bool exact, RowRange rows, const double* y,
                 const double* carry, const double* z, double* stages);

// stages = the first `terms` columns of Z, times rows of P_j such as `values` or values_beyond().
void evaluate_rows(const LaneMethod& method, RowRange rows, const double* z, const double* values,
                   int terms, double* stages);
void evaluate_rows_exactly(const LaneMethod& method, RowRange rows, const double* z,
                           double* stages);

// Z ← h · rates · B W. Returns Σ (change / size)², where a row's size is floor + |z_0| + |z_1|.
double project_rows(const LaneMethod& method, bool exact, RowRange rows, double h,
                    const double* rates, const double* floor, double* z);

}  // namespace hbvm
