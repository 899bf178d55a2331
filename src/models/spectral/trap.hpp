#pragma once

#include "base/small_matrix.hpp"
#include "linalg/pair_form.hpp"
#include "models/spectral/derivatives.hpp"

namespace hbvm {

// The part V(x) + V(y) + V(z) of a potential that multiplies some of the fields. With the quadratic
// terms it makes an operator for each axis, whose eigenvectors keep the modes apart again.
class Trap {
 public:
  // `potentials` has each field's at the points, or none. Null unless all fields that have one
  // share their operator, the others have no derivatives, and neither has the structure.
  static std::unique_ptr<Trap> find(const Series& series, const Symbol& structure,
                                    const Symbol& quadratic,
                                    const std::vector<std::span<const double>>& potentials);

  // The |hλ| from which the iterations that it saves repay its dense transforms.
  double least_shift() const { return least_shift_; }

  // Takes it from a field's potential.
  void subtract(int field, std::span<double> potential) const;

  // Of the structure times the quadratic terms, the trap, and these terms without derivatives.
  std::optional<PairForm> form_with(const Symbol& terms);

 private:
  explicit Trap(const Series& series) : series_(series) {}
  void diagonalise();

  const Series& series_;
  Symbol structure_, constants_;
  Symbol derivatives_;                      // of one trapped field
  std::vector<bool> is_trapped_;            // for each field
  std::vector<std::vector<double>> along_;  // V at the points of each axis
  double least_shift_ = 0;
  std::vector<SmallMatrix> vectors_;  // of each axis, once they are needed
  std::vector<double> values_;        // for each mode, the sum of the axes' eigenvalues
};

}  // namespace hbvm
