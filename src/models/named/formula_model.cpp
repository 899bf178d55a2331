#include "models/named/formula_model.hpp"

#include <algorithm>

namespace hbvm {
namespace {

std::vector<Formula> product(const PoissonModel::Matrix& matrix,
                             const std::vector<Formula>& vector) {
  std::vector<Formula> result(vector.size());
  for (size_t i = 0; i < vector.size(); ++i) {
    for (size_t j = 0; j < vector.size(); ++j) result[i] = result[i] + matrix[i][j] * vector[j];
  }
  return result;
}

// The w_i, if each of the first `split` rates is w_i times its variable in the second half.
std::vector<double> inverse_masses_of(const std::vector<Formula>& rates,
                                      const std::vector<std::string>& variables, int split) {
  std::vector<double> factors;
  for (int i = 0; i < split; ++i) {
    const std::string& momentum = variables[split + i];
    const std::optional<double> factor = rates[i].derivative(momentum).constant();
    if (!factor || rates[i].degree({momentum}) != 1 ||
        rates[i].substitute(momentum, 0).constant() != 0.0)
      return {};
    factors.push_back(*factor);
  }
  return factors;
}

}  // namespace

std::vector<Formula> gradient_of(const Formula& formula,
                                 const std::vector<std::string>& variables) {
  std::vector<Formula> gradient;
  gradient.reserve(variables.size());
  for (const std::string& name : variables) gradient.push_back(formula.derivative(name));
  return gradient;
}

FormulaModel::FormulaModel(std::vector<std::string> variables, std::vector<Formula> rates,
                           const std::optional<Formula>& energy, int split)
    : watched_(energy ? std::vector{*energy} : rates),
      variables_(std::move(variables)),
      rates_(std::move(rates)),
      split_(split),
      inverse_masses_(inverse_masses_of(rates_, variables_, split)) {
  const auto middle = split > 0 ? rates_.begin() + split : rates_.end();
  halves_[0] = StateFormulas({rates_.begin(), middle}, variables_);
  halves_[1] = StateFormulas({middle, rates_.end()}, variables_);

  const auto is_affine = [&](const Formula& rate) {
    // The derivative by t would not show a coefficient that only jumps, as in step(t)*q.
    const auto varies = [](const Formula& formula) { return formula.depends_on("t"); };
    return rate.degree(variables_).value_or(2) <= 1 &&
           (!varies(rate) || std::ranges::none_of(gradient_of(rate, variables_), varies));
  };
  traits_ = {.rows = std::ssize(variables_),
             .linear = std::ranges::all_of(rates_, is_affine),
             .hamiltonian = energy.has_value(),
             .has_energy = energy.has_value()};
  traits_.takes_caputo = !energy;
  traits_.measure = Measure::by_variable;
  if (!energy) return;
  energy_ = StateFormulas({*energy, size_of_terms(*energy)}, variables_);
  traits_.energy_depends_on_time = energy->depends_on("t");
  if (!traits_.energy_depends_on_time) traits_.degree = energy->degree(variables_);
}

// The whole state is one site.
KnownFormulas FormulaModel::formulas() const {
  auto visit_site = [terms = std::vector<double>()](const Path& path,
                                                    KnownFormulas::SiteVisitor visit) mutable {
    const ConstColumns y = path.terms(0);
    terms.resize(y.rows * y.count);
    for (int j = 0; j < y.count; ++j) {
      for (Index i = 0; i < y.rows; ++i) terms[i * y.count + j] = y[j][i];
    }
    visit(terms.data());
  };
  return {.forces = {{.formulas = watched_, .moving = variables_, .visit_sites = visit_site}}};
}

FormulaModel::Jacobian FormulaModel::differentiate() const {
  Jacobian jacobian;
  std::vector<Formula> entries;
  for (Index i = 0; i < traits_.rows; ++i) {
    for (Index j = 0; j < traits_.rows; ++j) {
      Formula entry = rates_[i].derivative(variables_[j]);
      if (entry.constant() == 0.0) continue;
      entries.push_back(std::move(entry));
      jacobian.places.push_back({i, j});
    }
  }
  jacobian.formulas = StateFormulas(entries, variables_);
  jacobian.values.resize(entries.size());
  return jacobian;
}

bool FormulaModel::jacobian(double t, std::span<const double> y, SmallMatrix& g) {
  if (!jacobian_) jacobian_ = differentiate();
  auto& [formulas, places, values] = *jacobian_;
  formulas(t, y.data(), values.data());
  // A second derivative may be infinite where the first is fine, as that of |q|^1.5 at 0.
  if (!std::ranges::all_of(values, [](double value) { return std::isfinite(value); })) return false;
  for (size_t e = 0; e < places.size(); ++e) {
    g(static_cast<int>(places[e].row), static_cast<int>(places[e].column)) = values[e];
  }
  return true;
}

Energy FormulaModel::energy(double t, ConstColumns state) {
  double values[2]{};
  energy_(t, state.data, values);
  return {{values[0]}, values[1]};
}

std::vector<double> FormulaModel::rates_at(double t, std::span<const double> y) {
  std::vector<double> f(y.size());
  halves_[0](t, y.data(), f.data());
  halves_[1](t, y.data(), f.data() + split_);
  return f;
}

PoissonModel::PoissonModel(const std::vector<std::string>& variables, const Matrix& structure,
                           const Formula& energy)
    : FormulaModel(variables, product(structure, gradient_of(energy, variables)), energy),
      gradient_(gradient_of(energy, variables), variables),
      inputs_(2 * variables.size() + 1),
      outputs_(variables.size()) {
  for (const std::vector<Formula>& row : structure)
    watched_.insert(watched_.end(), row.begin(), row.end());
  std::vector<std::string> inputs = variables;
  std::vector<Formula> slopes;
  for (const std::string& name : variables) {
    inputs.push_back("dH/d" + name);
    slopes.push_back(Formula::variable(inputs.back()));
  }
  inputs.emplace_back("t");
  structure_ = Evaluator(product(structure, slopes), inputs);
}

void PoissonModel::apply_structure(const Stages& at, const double* gradient, double* f) {
  for (Index i = 0, n = traits_.rows; i < n; ++i) {
    inputs_[i] = at.y + i * at.stride;
    inputs_[n + i] = gradient + i * at.stride;
    outputs_[i] = f + i * at.stride;
  }
  inputs_.back() = at.times;
  structure_(inputs_, outputs_, whole_lanes(at));
}

}  // namespace hbvm
