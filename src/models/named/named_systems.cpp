#include "models/named/named_systems.hpp"

#include <fmt/core.h>

#include <cmath>

#include "formula/features.hpp"
#include "formula/parser.hpp"
#include "models/named/formula_model.hpp"
#include "models/named/lagrangian_model.hpp"
#include "system/checks.hpp"
#include "system/mechanics/constrained_start.hpp"

namespace hbvm {
namespace {

constexpr ConstraintNames constraint_names{"model.constraints", "constraint"};

void check_length(size_t length, const NamedState& initial, const std::string& key,
                  const char* what) {
  if (length == initial.variables.size()) return;
  throw OptionError(key, fmt::format("has {} {}, but there are {} variables", length, what,
                                     initial.variables.size()));
}

void check_energy(const Formula& energy, Model& model, const NamedState& initial,
                  const std::string& key, std::vector<std::string>& notes) {
  const ConstColumns state{initial.values.data(), std::ssize(initial.values), 1};
  if (const double value = model.energy(initial.time, state).sum.value(); !std::isfinite(value)) {
    throw OptionError(key, fmt::format("is {} at the initial state", non_finite(value)));
  }
  if (energy.depends_on("t")) {
    notes.emplace_back(
        "H depends on t, so it is not constant. It is recorded, and its change is not an error.");
  } else if (!energy.is_smooth(initial.variables)) {
    notes.emplace_back(
        "H has kinks. Under a tolerance the steps end on them; a fixed step crosses them, and does "
        "not keep the energy to round-off.");
  }
}

void check_values(const NamedState& initial) {
  check_length(initial.values.size(), initial, "initial", "values");
  for (size_t i = 0; i < initial.values.size(); ++i) {
    if (std::isfinite(initial.values[i])) continue;
    throw OptionError("initial." + initial.variables[i],
                      fmt::format("is {}", non_finite(initial.values[i])));
  }
}

// `key` is that of the formula from which the rates come.
Setup finish(std::unique_ptr<SmallModel> model, const NamedState& initial,
             const std::optional<Formula>& energy, const char* key) {
  check_values(initial);
  Setup setup{.initial = initial.values, .layout = Layout::of_variables(initial.variables)};
  if (energy)
    check_energy(*energy, *model, initial, key == std::string("model.L") ? key : "model.H",
                 setup.notes);
  SingleStage single;
  LaneRows rates;
  all_rates(*model, single(initial.time, initial.values),
            rates.reserve(model->traits().rows, SingleStage::stride));
  for (size_t i = 0; i < initial.values.size(); ++i) {
    const double rate = rates.data()[i * SingleStage::stride];
    if (std::isfinite(rate)) continue;
    throw OptionError(key, fmt::format("the rate of {} is {} at the initial state",
                                       initial.variables[i], non_finite(rate)));
  }
  setup.model = std::move(model);
  return setup;
}

// Formulas that are equal need not look alike, so they are compared at and around a point, which
// has a value for each of the `names`.
bool are_opposite(const Formula& a, const Formula& b, const VariableList& names,
                  const std::vector<double>& values) {
  constexpr Index probes = 8;          // as many as one call evaluates at no extra cost
  constexpr double spread = 0.05;      // from one probe to the next; more could leave the domain
  constexpr double round_off = 1e-12;  // of the size of their terms
  if ((a + b).constant() == 0.0) return true;
  const Formula size = a.size_of_terms() + b.size_of_terms();
  const std::vector<std::string> used = size.variables();
  const Evaluator formulas({a + b, size}, used);
  std::vector<double> points = random_vector(probes * std::ssize(used));
  for (Index i = 0; i < std::ssize(points); ++i) {
    const double value = values[names.position(used[i / probes])];
    const double reach =
        spread * static_cast<double>(i % probes) * (value == 0 ? 1 : std::abs(value));
    points[i] = value + reach * points[i];
  }
  double results[2 * probes];
  formulas.strided(points.data(), results, probes, probes);
  for (Index probe = 0; probe < probes; ++probe) {
    if (std::abs(results[probe]) > round_off * results[probes + probe]) return false;
  }
  return true;
}

// With the lower triangle taken from the upper, so that S is skew to the last bit.
PoissonModel::Matrix skew(PoissonModel::Matrix s, const NamedState& initial) {
  NamedState point = initial;
  point.variables.emplace_back("t");
  point.values.push_back(initial.time);
  const VariableList names(point.variables);
  check_length(s.size(), initial, "model.structure", "rows");
  for (size_t i = 0; i < s.size(); ++i) {
    check_length(s[i].size(), initial, fmt::format("model.structure[{}]", i + 1), "entries");
    for (size_t j = 0; j <= i; ++j) {
      if (s[i][j].constant() == 0.0 && s[j][i].constant() == 0.0) continue;
      if (!are_opposite(s[i][j], s[j][i], names, point.values)) {
        const std::string other =
            i == j ? "not 0" : fmt::format("and ({}, {}) is {}", j + 1, i + 1, s[j][i].text());
        throw OptionError("model.structure",
                          fmt::format("is not skew-symmetric: entry ({}, {}) is {}, {}", i + 1,
                                      j + 1, s[i][j].text(), other));
      }
      s[i][j] = i == j ? 0 : -s[j][i];
    }
  }
  return s;
}

}  // namespace

std::vector<std::string> canonical_variables(const std::vector<std::string>& q,
                                             const std::vector<std::string>& p,
                                             const std::string& key) {
  check_variable_names(q, "model.q");
  check_variable_names(p, key, q);
  if (p.size() != q.size()) {
    throw OptionError(key, fmt::format("has {} names, but model.q has {}", p.size(), q.size()));
  }
  return with(q, p);
}

Setup build_hamiltonian(const Formula& energy, const NamedState& initial,
                        const std::vector<Formula>& constraints) {
  const int n = static_cast<int>(initial.variables.size() / 2);
  const std::vector q(initial.variables.begin(), initial.variables.begin() + n);
  const std::vector p(initial.variables.begin() + n, initial.variables.end());
  std::vector<Formula> rates = gradient_of(energy, p);
  const std::vector<Formula> slopes = gradient_of(energy, q);
  const bool separable = highest_degree(rates, q) == 0 && highest_degree(slopes, p) == 0;
  const Constraints::Input held{initial.variables, constraints, rates, std::vector(n, 1.0)};
  for (const Formula& slope : slopes) rates.push_back(-slope);
  Setup setup = finish(std::make_unique<FormulaModel>(initial.variables, std::move(rates), energy,
                                                      separable ? n : 0),
                       initial, energy, "model.H");
  constrain(setup, held, initial.time, constraint_names);
  return setup;
}

Setup build_lagrangian(const Formula& lagrangian, const NamedState& initial,
                       const std::vector<Formula>& constraints) {
  check_values(initial);
  const Names& variables = initial.variables;
  const int n = static_cast<int>(variables.size() / 2);
  const LagrangianParts parts(lagrangian, variables);
  const Names positions(variables.begin(), variables.begin() + n), places = with(positions, {"t"});
  for (int i = 0; i < n; ++i) {
    if (!can_jump(parts.momenta[i], places)) continue;
    throw OptionError("model.L",
                      fmt::format("its derivative by {0} can jump, and {0} would have to jump with "
                                  "it. Write a continuous change with min, max or abs, or use the "
                                  "kind hamiltonian",
                                  variables[n + i]));
  }
  Constraints::Input held{variables, constraints, {}, {}};
  for (int i = 0; i < n; ++i) held.velocities.push_back(Formula::variable(variables[n + i]));
  std::unique_ptr<SmallModel> model;
  if (const std::optional<std::vector<double>> masses = parts.constant_masses()) {
    std::vector<Formula> rates = held.velocities;
    const std::vector<Formula> forces = gradient_of(lagrangian, positions);
    for (int i = 0; i < n; ++i) {
      held.weights.push_back(1 / (*masses)[i]);
      rates.push_back(held.weights[i] * forces[i]);
    }
    model = std::make_unique<FormulaModel>(variables, std::move(rates), parts.energy, n);
  } else {
    model = std::make_unique<LagrangianModel>(lagrangian, parts, variables, initial.time,
                                              initial.values);
  }
  if (model->regularity() <= SmallModel::least_regularity) {
    throw OptionError(
        "model.L",
        "is not regular at the initial state: its second derivatives by model.v make a "
        "singular matrix, so the accelerations are not determined. Every coordinate needs "
        "kinetic energy there");
  }
  Setup setup = finish(std::move(model), initial, parts.energy, "model.L");
  constrain(setup, held, initial.time, constraint_names);
  return setup;
}

Setup build_poisson(const std::vector<std::vector<Formula>>& structure, const Formula& energy,
                    const NamedState& initial) {
  check_values(initial);
  return finish(std::make_unique<PoissonModel>(initial.variables, skew(structure, initial), energy),
                initial, energy, "model.structure");
}

Setup build_ode(const std::vector<Formula>& rhs, const NamedState& initial) {
  check_length(rhs.size(), initial, "model.rhs", "formulas");
  return finish(std::make_unique<FormulaModel>(initial.variables, rhs, std::nullopt), initial,
                std::nullopt, "model.rhs");
}

}  // namespace hbvm
