#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "pencil/sparse_pencil.hpp"
#include "support/targets.hpp"

namespace hbvm {
namespace {

// The entries are whole numbers whose products have 60 bits, and each row nearly cancels. So a sum
// in double is wrong in its leading digits, while one in integers is exact.
TEST(PencilProducts, RowsOfEveryLengthAreSummedInTwiceThePrecision) {
  constexpr Index n = 203, large = Index{1} << 30;
  constexpr int columns = 11;
  std::mt19937 random(3);
  const auto small = [&] { return static_cast<double>(random() % 1000); };
  std::vector<Entry> entries;
  for (Index i = 0; i < n; ++i) {
    for (Index k = 0; k < i % 29; ++k) {
      const double size = k == i % 29 - 1 && k % 2 == 0 ? 0 : large;
      entries.push_back({i, 1 + (i + k) % (n - 1), (k % 2 == 0 ? size : -size) + small()});
    }
  }
  entries.push_back({100, 0, 1});
  const SparseOperator op({n, n, entries});
  SparsePencil pencil(n, 1, {{1, 1, &op}});
  const Block x(n, columns), y(n, columns);
  for (int c = 0; c < columns; ++c) {
    for (double& value : x[c]) value = large + small();
    x[c][0] = NAN;  // which must spoil no row but the one that reads it
  }
  on_every_target([&] {
    for (const int count : {1, 2, 4, columns}) {
      pencil.apply(1, x.slice(0, count), y.slice(0, count));
      for (Index i = 0; i < n; ++i) {
        if (i == 100) continue;
        Index exact = 0;
        for_each_in_row(op.matrix(), i, [&](Index j, double value) {
          exact += std::llround(value) * std::llround(x[count - 1][j]);
        });
        ASSERT_EQ(y[count - 1][i], static_cast<double>(exact)) << "row " << i << " of " << count;
      }
    }
  });
}

}  // namespace
}  // namespace hbvm
