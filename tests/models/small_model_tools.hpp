#pragma once

#include "models/model_tools.hpp"
#include "system/small_model.hpp"

namespace hbvm {

inline SmallModel& small(const Built& setup) { return dynamic_cast<SmallModel&>(*setup.model); }

inline Formula of(const std::string& text) {
  return parse_formula(text, {"q", "p", "t", "r", "m1", "m2"});
}

// f(0.5, y), taken from the last of eleven stages, which alone holds y.
inline Vector rates(SmallModel& model, const Vector& y) {
  constexpr Index stride = 16, last = 10;
  const Index n = std::ssize(y);
  const Block rows(n * stride, 3);
  std::ranges::fill(rows[2], 0.5);
  for (Index e = 0; e < n * stride; ++e) rows[0][e] = y[e / stride] * (e % stride < last ? 2 : 1);
  const Stages at{rows[2].data(), rows[0].data(), last + 1, stride};
  for (int half = 0; half <= (model.split() > 0); ++half) model.rates(half, at, rows[1].data());
  Vector f(n);
  for (Index i = 0; i < n; ++i) f[i] = rows[1][i * stride + last];
  return f;
}

inline void expect_exact_jacobian(const Built& setup) {
  const int n = static_cast<int>(setup.initial.size());
  SmallMatrix g(n, n);
  ASSERT_TRUE(small(setup).jacobian(0.5, setup.initial, g));
  for (int j = 0; j < n; ++j) {
    Vector ahead = setup.initial, behind = ahead;
    ahead[j] += 1e-6;
    behind[j] -= 1e-6;
    const Vector a = rates(small(setup), ahead), b = rates(small(setup), behind);
    for (int i = 0; i < n; ++i) EXPECT_NEAR(g(i, j), (a[i] - b[i]) / 2e-6, 1e-7 * g.norm());
  }
}

}  // namespace hbvm
