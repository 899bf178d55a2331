#pragma once

#include <vector>

namespace hbvm {

// The first k polynomials that are orthonormal on [0, 1] for the weight β (1 − c)^(β − 1), and that
// weight's Gauss rule of k points.
class Jacobi {
 public:
  using Wide = long double;

  Jacobi(double beta, int k);

  std::vector<Wide> values(Wide c, int count) const;

  std::vector<Wide> nodes;
  std::vector<Wide> weights;

 private:
  Wide node(int i) const;

  // c P_j = beside_[j + 1] P_(j+1) + diagonal_[j] P_j + beside_[j] P_(j−1)
  std::vector<Wide> diagonal_;
  std::vector<Wide> beside_;
};

}  // namespace hbvm
