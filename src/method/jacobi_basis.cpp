#include "method/jacobi_basis.hpp"

#include <cmath>

namespace hbvm {

using Wide = Jacobi::Wide;

JacobiBasis::JacobiBasis(double alpha, int k, int s)
    : alpha_(alpha),
      polynomials_(alpha, k),
      legendre_(1, s / 2 + 1),
      method_{.k = k, .s = s, .integrals = {k, s}, .weighted = {k, s}} {
  for (int i = 0; i < k; ++i) {
    const std::vector<Wide> p = polynomials_.values(polynomials_.nodes[i], s);
    method_.c.push_back(static_cast<double>(polynomials_.nodes[i]));
    for (int j = 0; j < s; ++j)
      method_.weighted(i, j) = static_cast<double>(polynomials_.weights[i] * p[j]);
    method_.integrals.set_part(i, 0, integrals(method_.c[i]).transposed());
  }
}

// Σ b_l P_j(x c_l)
SmallMatrix JacobiBasis::means(double x, const Jacobi& rule) const {
  std::vector<Wide> sums(s());
  for (size_t l = 0; l < rule.nodes.size(); ++l) {
    const std::vector<Wide> p = polynomials_.values(x * rule.nodes[l], s());
    for (int j = 0; j < s(); ++j) sums[j] += rule.weights[l] * p[j];
  }
  SmallMatrix column(s(), 1);
  for (int j = 0; j < s(); ++j) column(j, 0) = static_cast<double>(sums[j]);
  return column;
}

SmallMatrix JacobiBasis::integrals(double x) const {
  return std::pow(x, alpha_) / std::tgamma(alpha_ + 1) * means(x, polynomials_);
}

SmallMatrix JacobiBasis::plain_integrals(double x) const { return x * means(x, legendre_); }

// A kernel is smooth over a panel as wide as its distance from 0, where 24 degrees give round-off.
JacobiBasis::Panel JacobiBasis::make_panel(double from, double to) const {
  const Coefficients& gauss = coefficients(s() / 2 + 12, 1);
  Panel panel{.weighted_values = {s(), gauss.k}};
  for (int i = 0; i < gauss.k; ++i) {
    const double distance = panel.distances.emplace_back(from + (to - from) * gauss.c[i]);
    const std::vector<Wide> p = polynomials_.values(1 - Wide(distance), s());
    for (int j = 0; j < s(); ++j)
      panel.weighted_values(j, i) = static_cast<double>((to - from) * gauss.b[i] * p[j]);
  }
  return panel;
}

SmallMatrix JacobiBasis::against(const std::function<double(double)>& kernel, double scale) const {
  constexpr size_t deepest = 200;
  SmallMatrix sums(s(), 1);
  for (size_t level = 0;; ++level) {
    const double width = std::ldexp(1.0, -static_cast<int>(level));
    if (level == panels_.size())
      panels_.emplace_back(make_panel(0, width), make_panel(width / 2, width));
    const bool last = width <= scale || level == deepest;
    const Panel& panel = last ? panels_[level].first : panels_[level].second;
    for (int i = 0; i < panel.weighted_values.columns(); ++i) {
      const double value = kernel(panel.distances[i]);
      for (int j = 0; j < s(); ++j) sums(j, 0) += value * panel.weighted_values(j, i);
    }
    if (last) return sums;
  }
}

}  // namespace hbvm
