#pragma once

#include <memory>
#include <span>

#include "matrix_equation/direct.hpp"
#include "pencil/dense_pencil.hpp"

namespace hbvm {

// Turns fixed-point sweeps of a small stiff system into simplified Newton iterations.
class DenseNewton {
 public:
  // The variables are scaled by `sizes`, so that pivoting does not depend on their units. Throws
  // SingularMatrix.
  DenseNewton(const SmallMatrix& jacobian, std::span<const double> sizes, int s, double h);

  double h() const { return solver_->equation().h(); }

  // Given Z and its image under the sweep, by rows, corrects Z. Returns the relative change.
  double correct(double* z, const double* image, int stride, std::span<const double> floor);

 private:
  std::vector<double> scales_;
  std::array<SmallMatrix, 3> terms_;
  DensePencil pencil_;
  std::unique_ptr<DirectSolver> solver_;
  Block change_;
};

}  // namespace hbvm
