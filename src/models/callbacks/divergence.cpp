#include "models/callbacks/divergence.hpp"

#include <algorithm>
#include <cmath>

#include "base/ranks.hpp"

namespace hbvm {
namespace {

constexpr size_t most_differences = 64;

// Σ ∂f_i/∂y_i by forward differences; 0 if its terms cancel.
double divergence(const StageFunction& f, double t, In y, double relative_step) {
  const auto rates = [&](In point) {
    std::vector<double> values(y.size());
    const Out out(values);
    f({&t, 1}, {&point, 1}, {&out, 1});
    return values;
  };
  const std::vector<double> at_y = rates(y);
  std::vector<double> moved(y.begin(), y.end());
  double largest = 0, sum = 0, terms = 0;
  for (const double value : y) largest = std::max(largest, std::abs(value));
  for (size_t i = 0; i < y.size(); ++i) {
    moved[i] += relative_step * (y[i] != 0 ? std::abs(y[i]) : largest > 0 ? 1e-4 * largest : 1);
    const double term = (rates(moved)[i] - at_y[i]) / (moved[i] - y[i]);
    moved[i] = y[i];
    sum += term;
    terms += std::abs(term);
  }
  return std::abs(sum) > 1e-3 * terms ? sum : 0;
}

bool has_trace(const SparseMatrix& jacobian) {
  double trace = 0, terms = 0;
  const Index first = Partition::of(jacobian.rows()).first();
  for (Index i = 0; i < jacobian.rows(); ++i) trace += jacobian(i, first + i);
  for (const double value : jacobian.values()) terms += std::abs(value);
  return std::abs(sum_over_ranks(trace)) > 1e-3 * sum_over_ranks(terms);
}

}  // namespace

bool changes_volume(const FirstOrderSystem& system, double t, In y) {
  if (y.size() > most_differences || ranks().distributed())
    return system.jacobian && has_trace(system.jacobian(t, y));
  // A divergence that is only an error of the differences would change with their step.
  const double coarse = divergence(system.rhs_stages, t, y, 1e-6);
  return coarse != 0 && std::abs(divergence(system.rhs_stages, t, y, 1e-7) / coarse - 1) < 0.1;
}

}  // namespace hbvm
