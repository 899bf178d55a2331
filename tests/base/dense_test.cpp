#include "base/dense.hpp"

#include <gtest/gtest.h>

#include <cmath>

namespace hbvm {
namespace {

SmallMatrix sample_matrix(int rows, int columns) {
  SmallMatrix a(rows, columns);
  for (int i = 0; i < rows * columns; ++i) a.data()[i] = std::sin(1.0 + i * i);
  return a;
}

TEST(Dense, InvertsOrSaysThatItCannot) {
  const SmallMatrix a = sample_matrix(5, 5);
  EXPECT_LT((a * inverse(a) - SmallMatrix::identity(5)).norm(), 1e-13);
  EXPECT_THROW(inverse(SmallMatrix(2, 2)), SingularMatrix);
}

TEST(Dense, SchurFormRebuildsItsMatrix) {
  SmallMatrix a = sample_matrix(6, 6);
  const RealSchur schur = real_schur(a);
  EXPECT_LT((schur.vectors * schur.form * schur.vectors.transposed() - a).norm(), 1e-13);
  a(1, 2) = NAN;
  EXPECT_THROW(real_schur(a), SingularMatrix);
}

TEST(Dense, DominantDirectionsHaveTheRankOfTheMatrix) {
  const SmallMatrix a = sample_matrix(9, 2) * sample_matrix(2, 5);
  const SmallMatrix w = dominant_directions(a, 1e-12);
  EXPECT_EQ(w.columns(), 2);
  EXPECT_LT((a * w * w.transposed() - a).norm(), 1e-13);
  EXPECT_EQ(dominant_directions(a, 1e9).columns(), 1);
}

}  // namespace
}  // namespace hbvm
