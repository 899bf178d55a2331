#include "hbvm/systems.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "hbvm/error.hpp"
#include "models/callbacks/coloured_jacobian.hpp"

namespace hbvm {
namespace {

// f_i = Σ_j A_ij sin(y_j), whose Jacobian is A_ij cos(y_j).
StageFunction sines(const SparseMatrix& a, Index& evaluations) {
  return [&](In, std::span<const In> y, std::span<const Out> f) {
    evaluations += std::ssize(y);
    for (size_t l = 0; l < y.size(); ++l) {
      for (Index i = 0; i < a.rows(); ++i) {
        for (Index p = a.row_starts()[i]; p < a.row_starts()[i + 1]; ++p) {
          f[l][i] += a.values()[p] * std::sin(y[l][a.column_indices()[p]]);
        }
      }
    }
  };
}

TEST(ColouredJacobian, IsRightOnRandomPatterns) {
  std::mt19937 random(1);
  std::normal_distribution<double> normal;
  for (const int per_row : {0, 1, 3, 30}) {
    const Index n = 60;
    std::uniform_int_distribution<Index> place(0, n - 1);
    std::vector<Entry> entries(per_row * n);
    for (Entry& entry : entries) entry = {place(random), place(random), normal(random)};
    std::vector<double> y(n);
    for (Index j = 1; j < n; ++j) y[j] = normal(random);
    const SparseMatrix a(n, n, entries);
    Index evaluations = 0;
    const SparseMatrix found = ColouredJacobian(a, sines(a, evaluations))(0, y);
    for (const auto& [i, j, value] : entries)
      EXPECT_NEAR(found(i, j), a(i, j) * std::cos(y[j]), 1e-6);
  }
}

TEST(ColouredJacobian, ABandCostsItsWidth) {
  const Index n = 1000;
  std::vector<Entry> entries;
  for (Index i = 1; i < n; ++i)
    entries.insert(entries.end(), {{i, i, 1}, {i, i - 1, 1}, {i - 1, i, 1}});
  const SparseMatrix a(n, n, entries);
  Index evaluations = 0;
  ColouredJacobian(a, sines(a, evaluations))(0, std::vector<double>(n));
  EXPECT_EQ(evaluations, 1 + 3);
}

TEST(Systems, BothFormsOfAFunctionGiveTheSameBits) {
  const auto single = [](double t, In y, Out f) {
    for (size_t i = 0; i < y.size(); ++i) f[i] += std::cos(t) * y[i];
  };
  const auto staged = [&](In t, std::span<const In> y, std::span<const Out> f) {
    for (size_t l = 0; l < t.size(); ++l) single(t[l], y[l], f[l]);
  };
  const Options options{.time = {.end = 2, .step = 0.125}};
  for (const int n : {2, 100}) {
    const std::vector<double> y(n, 1);
    const Result result = integrate(FirstOrderSystem{.rhs = single}, y, options);
    EXPECT_NEAR(result.final.back(), std::exp(std::sin(2)), 1e-12);
    EXPECT_EQ(integrate(FirstOrderSystem{.rhs_stages = staged}, y, options).final, result.final);
    EXPECT_EQ(integrate(SecondOrderSystem{.force_stages = staged}, y, y, options).final,
              integrate(SecondOrderSystem{.force = single}, y, y, options).final);
    EXPECT_THROW(integrate(FirstOrderSystem{single, staged}, y, options), InputError);
  }
}

}  // namespace
}  // namespace hbvm
