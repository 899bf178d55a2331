#include "method/coefficients.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <mutex>
#include <numbers>
#include <tuple>

#include "hbvm/error.hpp"
#include "hbvm/tableau.hpp"

namespace hbvm {
namespace {

using Wide = long double;

// The classical Legendre polynomials L_0 … L_degree at x in [−1, 1].
template <class Real>
void legendre(Real x, int degree, Real* l) {
  l[0] = 1;
  if (degree > 0) l[1] = x;
  for (int j = 1; j < degree; ++j) l[j + 1] = ((2 * j + 1) * x * l[j] - j * l[j - 1]) / (j + 1);
}

// ∫ P_j from 0 to (x + 1)/2, from the L_j at x.
template <class Real>
Real integral(const Real* l, int j) {
  return j == 0 ? (l[1] + 1) / 2 : (l[j + 1] - l[j - 1]) / (2 * std::sqrt(Real(2 * j + 1)));
}

struct RulePoint {
  Wide x;       // in [−1, 0]
  Wide weight;  // on [0, 1]
};

// Newton's method from the asymptotic place of zero i, which needs about four iterations.
RulePoint gauss_node(int k, int i) {
  std::vector<Wide> l(k + 1);
  Wide x = 2 * i + 1 == k ? 0 : -std::cos(std::numbers::pi * (i + 0.75) / (k + 0.5));
  Wide slope = 0;
  for (int iteration = 0; iteration < 10; ++iteration) {
    legendre(x, k, l.data());
    slope = k * (l[k - 1] - x * l[k]) / ((1 - x) * (1 + x));
    const Wide change = l[k] / slope;
    x -= change;
    if (std::abs(change) <= std::numeric_limits<Wide>::epsilon()) break;
  }
  return {x, 1 / ((1 - x) * (1 + x) * slope * slope)};
}

// The zeros of L_k − ρ L_(k−2) are the nodes of a rule of degree 2k − 3 for any ρ, which so can
// place the outer two. The weights are Christoffel's sums, whose last term ρ scales.
RulePoint edge_node(int k, int i) {
  std::vector<Wide> l(k + 1);
  const Wide outer = -1 + 2 * Wide(edge_gap);
  legendre(outer, k, l.data());
  const Wide rho = l[k] / l[k - 2];
  Wide x = outer;
  if (i > 0) {  // it lies between two Gauss nodes, where the polynomial changes its sign
    Wide low = gauss_node(k - 1, i - 1).x;
    Wide high = 2 * i + 1 == k ? -low : gauss_node(k - 1, i).x;
    const bool rises = (k - i) % 2 == 1;
    for (int halving = 0; halving < std::numeric_limits<Wide>::digits + 8; ++halving) {
      x = (low + high) / 2;
      legendre(x, k, l.data());
      ((l[k] > rho * l[k - 2]) == rises ? high : low) = x;
    }
    if (2 * i + 1 == k) x = 0;
  }
  legendre(x, k, l.data());
  Wide sum = (2 * k - 1) * l[k - 1] * l[k - 1] / (1 + rho * k / (k - 1));
  for (int j = 0; j < k - 1; ++j) sum += (2 * j + 1) * l[j] * l[j];
  return {x, 1 / sum};
}

double xi(int j) { return static_cast<double>(1 / (2 * std::sqrt(Wide(4) * j * j - 1))); }

Coefficients compute(int k, int s, Nodes nodes) {
  Coefficients method{.k = k, .s = s, .xi = std::vector<double>(s + 2), .nodes = nodes};
  method.c = method.b = std::vector<double>(k);
  method.integrals = method.values = method.weighted = {k, s};
  method.integrals_low = method.weighted_low = {k, s};
  for (int j = 1; j <= s + 1; ++j) method.xi[j] = xi(j);
  std::vector<Wide> l(s + 1);
  for (int i = 0; 2 * i < k; ++i) {
    const int mirror = k - 1 - i;
    const auto [x, weight] = nodes == Nodes::gauss ? gauss_node(k, i) : edge_node(k, i);
    method.c[mirror] = static_cast<double>((1 - x) / 2);
    method.c[i] = 1 - method.c[mirror];
    method.b[i] = method.b[mirror] = static_cast<double>(weight);
    legendre(x, s, l.data());
    for (int j = 0; j < s; ++j) {
      const double parity = j % 2 == 0 ? 1 : -1;
      const Wide value = std::sqrt(Wide(2 * j + 1)) * l[j];
      method.weighted(i, j) = static_cast<double>(weight * value);
      method.weighted(mirror, j) = parity * method.weighted(i, j);
      method.values(i, j) = static_cast<double>(value);
      method.values(mirror, j) = parity * method.values(i, j);
      method.integrals(i, j) = j == 0 ? method.c[i] : static_cast<double>(integral(l.data(), j));
      method.integrals(mirror, j) = j == 0 ? method.c[mirror] : -parity * method.integrals(i, j);
      method.weighted_low(i, j) = static_cast<double>(weight * value - method.weighted(i, j));
      method.weighted_low(mirror, j) = parity * method.weighted_low(i, j);
      method.integrals_low(i, j) =
          static_cast<double>(integral(l.data(), j) - method.integrals(i, j));
      method.integrals_low(mirror, j) = -parity * method.integrals_low(i, j);
    }
  }
  const int pairs = (k + 1) / 2;
  method.mirrored_integrals = method.integrals.part(0, 0, pairs, s).transposed();
  method.mirrored_weighted = method.weighted.part(0, 0, pairs, s).transposed();
  for (int i = 0; i < pairs; ++i) method.mirrored_integrals(0, i) -= 0.5;
  for (int j = 0; j < s && k % 2 == 1; ++j) method.mirrored_weighted(j, pairs - 1) /= 2;
  return method;
}

}  // namespace

const Coefficients& coefficients(int k, int s, Nodes nodes) {
  static std::mutex mutex;
  static std::map<std::tuple<int, int, Nodes>, Coefficients> known;
  const std::scoped_lock lock(mutex);
  const auto found = known.find({k, s, nodes});
  return found != known.end() ? found->second : known[{k, s, nodes}] = compute(k, s, nodes);
}

void keep_inside(double t, double h, double& first, double& last) {
  const double margin = std::min(time_margin(std::abs(t) + std::abs(h)), std::abs(h) / 4);
  if (margin <= edge_gap * std::abs(h)) return;
  first = t + std::copysign(margin, h);
  last = t + (h - std::copysign(margin, h));
}

SmallMatrix legendre_integration_matrix(int s) {
  SmallMatrix x(s, s);
  x(0, 0) = 0.5;
  for (int j = 1; j < s; ++j) {
    x(j, j - 1) = xi(j);
    x(j - 1, j) = -xi(j);
  }
  return x;
}

void legendre_integrals(double x, int s, double* out) {
  double l[max_s + 3];
  legendre(2 * x - 1, s + 1, l);
  for (int j = 0; j < s; ++j) out[j] = integral(l, j);
}

Tableau tableau(int k, int s) {
  if (s < 1 || s > max_s || k < s || k > max_k) {
    throw InputError(fmt::format(
        "HBVM(k,s) needs 1 <= s <= {} and s <= k <= {}; got k = {}, s = {}", max_s, max_k, k, s));
  }
  const Coefficients& method = coefficients(k, s);
  Tableau result{method.c, method.b, std::vector(k, std::vector<double>(k))};
  for (int i = 0; i < k; ++i) {
    for (int l = 0; l < k; ++l) {
      Wide sum = 0;
      for (int j = 0; j < s; ++j) sum += Wide(method.integrals(i, j)) * method.weighted(l, j);
      result.A[i][l] = static_cast<double>(sum);
    }
  }
  return result;
}

}  // namespace hbvm
