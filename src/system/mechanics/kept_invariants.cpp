#include "system/mechanics/kept_invariants.hpp"

#include <fmt/core.h>

#include <cmath>

#include "base/option_error.hpp"
#include "system/mechanics/constrained_start.hpp"

namespace hbvm {

KeptInvariants::KeptInvariants(SmallModel& model, const std::vector<Formula>& formulas,
                               const Names& variables, double start,
                               std::span<const double> initial)
    : model_(model), functions_(formulas, variables) {
  const std::span<const double> values = functions_.at(start, initial).values;
  targets_.assign(values.begin(), values.end());
}

// A rate's own terms may cancel, as a lone total force does. So the measure has each rate at least
// as large as the largest of its half of the state, which keeps the units of positions and momenta
// apart.
std::optional<KeptInvariants::Breach> KeptInvariants::breach_at(const Stages& at, double share) {
  constexpr double hidden_rounding = 1e-13;
  const Index size = model_.traits().rows, stride = at.stride;
  double* rates = rates_.reserve(size + 1, stride);
  all_rates(model_, at, rates);
  std::array<double, 2> largest{};
  for (Index i = 0; i < size * stride; ++i) {
    double& of_half = largest[2 * (i / stride) / size];
    if (i % stride < at.count) of_half = std::max(of_half, std::abs(rates[i]));
  }
  if (Constraints* constraints = model_.constraints()) {
    constraints->linearise(at);
    constraints->improve(multipliers_.zeroed(2 * Index{constraints->count()}, stride), rates,
                         nullptr);
  }
  std::fill_n(rates + size * stride, stride, 1.0);
  const double* values = functions_.slopes_at(at);
  const std::vector<LaneFunctions::Slope>& slopes = functions_.slopes();
  for (Index lane = 0; lane < at.count; ++lane) {
    double sum = 0, allowed = 0;
    for (Index e = 0; e < std::ssize(slopes); ++e) {
      const auto [invariant, variable] = slopes[e];
      const double slope = values[e * stride + lane],
                   term = slope * rates[variable * stride + lane];
      sum += term;
      allowed += share * std::abs(term);
      if (variable < size)
        allowed += std::max(hidden_rounding, share * share) * std::abs(slope) *
                   largest[2 * Index{variable} / size];
      if (e + 1 < std::ssize(slopes) && slopes[e + 1].function == invariant) continue;
      if (std::abs(sum) > allowed) return Breach{invariant, sum};
      sum = allowed = 0;
    }
  }
  return std::nullopt;
}

std::optional<KeptInvariants::Breach> KeptInvariants::breach_at(double t,
                                                                std::span<const double> y) {
  return breach_at(single_(t, y), rounding_share);
}

void keep_invariants(Setup& setup, const std::vector<Observable>& invariants,
                     const Names& variables, double start) {
  auto& model = dynamic_cast<SmallModel&>(*setup.model);
  std::vector<Formula> formulas(invariants.size());
  std::ranges::transform(invariants, formulas.begin(), &Observable::formula);
  const auto kept =
      std::make_shared<KeptInvariants>(model, formulas, variables, start, setup.initial);
  // The initial state often has a symmetry at which the rate vanishes by chance.
  constexpr int probes = 4;
  for (int probe = 0; probe <= probes; ++probe) {
    std::vector<double> y = probe == 0 ? setup.initial : state_near(setup.initial, probe);
    for (size_t i = 0; i < y.size() && !setup.layout.masses.empty(); ++i) {
      if (std::isinf(setup.layout.masses[i % setup.layout.masses.size()])) y[i] = setup.initial[i];
    }
    if (model.constraints() != nullptr && !project(*model.constraints(), start, y)) continue;
    if (const auto breach = kept->breach_at(start, y)) {
      throw OptionError("method.keep",
                        fmt::format("the equations do not conserve '{}': its rate is {:.3g} {} the "
                                    "initial state",
                                    invariants[breach->invariant].name, breach->rate,
                                    probe == 0 ? "at" : "near"));
    }
  }
  model.keep(kept);
}

}  // namespace hbvm
