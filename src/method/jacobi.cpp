#include "method/jacobi.hpp"

#include <cmath>
#include <limits>

namespace hbvm {

Jacobi::Jacobi(double beta, int k) : diagonal_{1 / (Wide(beta) + 1)}, beside_{0} {
  const Wide a = Wide(beta) - 1;
  for (int j = 1; j < k; ++j) {
    const Wide n = 2 * j + a;
    diagonal_.push_back((1 - a * a / (n * (n + 2))) / 2);
    beside_.push_back(j * (j + a) / (n * std::sqrt((n - 1) * (n + 1))));
  }
  for (int i = 0; i < k; ++i) {
    Wide squares = 0;
    for (const Wide value : values(nodes.emplace_back(node(i)), k)) squares += value * value;
    weights.push_back(1 / squares);
  }
}

std::vector<Jacobi::Wide> Jacobi::values(Wide c, int count) const {
  std::vector<Wide> p(count, 1);
  for (int j = 0; j + 1 < count; ++j) {
    p[j + 1] = ((c - diagonal_[j]) * p[j] - (j > 0 ? beside_[j] * p[j - 1] : 0)) / beside_[j + 1];
  }
  return p;
}

// Eigenvalue i of the recurrence's matrix, by bisection: its negative pivots count those below c.
Jacobi::Wide Jacobi::node(int i) const {
  Wide low = 0, high = 1;
  for (int bit = 0; bit < std::numeric_limits<Wide>::digits; ++bit) {
    const Wide c = (low + high) / 2;
    int below = 0;
    Wide pivot = 1;
    for (size_t j = 0; j < diagonal_.size(); ++j) {
      pivot = diagonal_[j] - c - beside_[j] * beside_[j] / pivot;
      if (pivot == 0) pivot = std::numeric_limits<double>::min();
      below += pivot < 0 ? 1 : 0;
    }
    (below > i ? high : low) = c;
  }
  return low;
}

}  // namespace hbvm
