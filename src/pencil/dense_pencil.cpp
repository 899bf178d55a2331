#include "pencil/dense_pencil.hpp"

#include "pencil/sparse/pivoted_lu.hpp"

namespace hbvm {

SmallMatrix to_small_matrix(ConstColumns x) {
  SmallMatrix result(static_cast<int>(x.rows), x.count);
  for (int j = 0; j < x.count; ++j) std::copy_n(x[j].data(), x.rows, &result(0, j));
  return result;
}

void copy(const SmallMatrix& from, Columns to) {
  for (int j = 0; j < to.count; ++j) std::copy_n(&from(0, j), to.rows, to[j].data());
}

void DensePencil::apply(int power, ConstColumns in, Columns out) {
  copy(terms_[power] * to_small_matrix(in), out);
}

FactorCost DensePencil::cost() {
  const double n = terms_[0].rows();
  return {FactorCost::Kind::dense, n * n, 2 * n * n * n / 3};
}

std::vector<std::unique_ptr<Factorization>> DensePencil::factor(std::span<const Weights> matrices) {
  const int n = terms_[0].rows();
  std::vector<std::unique_ptr<Factorization>> factors;
  for (const Weights& weights : matrices) {
    SmallComplexMatrix matrix(n, n);
    for (int power = 0; power <= degree_; ++power) {
      for (int i = 0; i < n * n && has(power); ++i)
        matrix.data()[i] += weights[power] * terms_[power].data()[i];
    }
    factors.push_back(std::make_unique<DenseFactorization>(std::move(matrix), is_real(weights)));
  }
  return factors;
}

}  // namespace hbvm
