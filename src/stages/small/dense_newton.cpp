#include "stages/small/dense_newton.hpp"

#include <cmath>

namespace hbvm {

DenseNewton::DenseNewton(const SmallMatrix& jacobian, std::span<const double> sizes, int s,
                         double h)
    : terms_{SmallMatrix::identity(jacobian.rows()), jacobian},
      pencil_(1, terms_),
      change_(jacobian.rows(), s) {
  for (const double size : sizes) scales_.push_back(size > 0 ? std::exp2(std::ilogb(size)) : 1);
  for (int j = 0; j < jacobian.columns(); ++j) {
    for (int i = 0; i < jacobian.rows(); ++i) terms_[1](i, j) *= -scales_[j] / scales_[i];
  }
  solver_ = std::make_unique<DirectSolver>(pencil_, legendre_spectrum(s), h);
}

double DenseNewton::correct(double* z, const double* image, int stride,
                            std::span<const double> floor) {
  const int s = change_.columns();
  for (int i = 0; i < change_.rows(); ++i) {
    for (int j = 0; j < s; ++j)
      change_[j][i] = (z[i * stride + j] - image[i * stride + j]) / scales_[i];
  }
  solver_->solve(change_, change_, {});
  double squares = 0;
  for (int i = 0; i < change_.rows(); ++i) {
    double* row = z + Index{i} * stride;
    for (int j = 0; j < s; ++j) row[j] -= change_[j][i] * scales_[i];
    const double weight = scales_[i] / (floor[i] + std::abs(row[0]) + std::abs(row[1]));
    for (int j = 0; j < s; ++j)
      squares += change_[j][i] == 0 ? 0 : std::pow(weight * change_[j][i], 2);
  }
  return std::sqrt(squares);
}

}  // namespace hbvm
