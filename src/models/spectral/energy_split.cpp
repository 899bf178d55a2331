#include "models/spectral/energy_split.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/option_error.hpp"
#include "formula/evaluator.hpp"

namespace hbvm {
namespace {

constexpr double symmetry_rounding = 1e-12;

// At some values that have no symmetry of their own, with the signs of some of them turned.
double value_of(const Formula& term, const Names& turned) {
  const Names variables = term.variables();
  std::vector<double> values;
  for (const std::string& name : variables) {
    const double size = 0.3 / std::sqrt(2.0 + static_cast<double>(values.size()));
    values.push_back(std::ranges::count(turned, name) > 0 ? -size : size);
  }
  double value = 0;
  Evaluator({term}, variables).strided(values.data(), &value, 1, 1);
  return value;
}

// Beyond a wall the series is its own mirror image, which turns the sign of the odd derivatives
// along that axis; or of the even ones, at a Dirichlet wall. A term must not notice one of the two.
void check_mirror_images(const Formula& term, const std::vector<Derivative>& used,
                         const Series& series, const std::string& key) {
  for (size_t a = 0; a < series.axes().size(); ++a) {
    if (series.axes()[a].is_periodic()) continue;
    std::array<Names, 2> by_parity;
    for (const Derivative& derivative : used)
      by_parity[derivative.orders[a] % 2].push_back(derivative.name);
    const double value = value_of(term, {});
    const auto notices = [&](const Names& turned) {
      return std::abs(value_of(term, turned) - value) > symmetry_rounding * std::abs(value);
    };
    const bool is_dirichlet = series.axes()[a].axis().boundary == Boundary::dirichlet;
    if (!notices(by_parity[1]) || (is_dirichlet && !notices(by_parity[0]))) continue;
    throw OptionError(
        key, fmt::format("the walls of the {0} axis cannot take the term {1}, which is odd "
                         "in the derivatives by {0}; make that axis periodic",
                         "xyz"[a], term.text()));
  }
}

Formula at_zero(Formula formula, const std::vector<Derivative>& used) {
  for (const Derivative& derivative : used) formula = formula.substitute(derivative.name, 0);
  return formula;
}

}  // namespace

EnergySplit split_energy(const Formula& density, const std::vector<Derivative>& derivatives,
                         const Series& series, const std::string& key) {
  EnergySplit split;
  for (const Formula& term : density.terms()) {
    const std::vector<Derivative> used = used_by(term, derivatives);
    check_mirror_images(term, used, series, key);
    if (used.size() < term.variables().size() || term.degree(names_of(used)) != 2) {
      split.rest = split.rest + term;
      continue;
    }
    split.rest = split.rest + at_zero(term, used);
    for (const Derivative& a : used) {
      const Formula slope = term.derivative(a.name);
      split.rest = split.rest + at_zero(slope, used) * Formula::variable(a.name);
      for (const Derivative& b : used) {
        const double curvature = slope.derivative(b.name).constant().value_or(NAN);
        if (!std::isfinite(curvature))
          throw OptionError(key, fmt::format("the term {} is not finite", term.text()));
        if (curvature != 0) split.quadratic.push_back(variation_of(a, b, curvature));
      }
    }
  }
  return split;
}

}  // namespace hbvm
