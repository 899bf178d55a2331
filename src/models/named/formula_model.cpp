#include "models/named/formula_model.hpp"

#include <algorithm>

namespace hbvm {
namespace {

std::vector<Formula> product(const PoissonModel::Matrix& matrix,
                             const std::vector<Formula>& vector) {
  std::vector<Formula> result(vector.size());
  for (size_t i = 0; i < vector.size(); ++i) {
    for (size_t j = 0; j < vector.size(); ++j) {
      if (matrix[i][j].constant() != 0.0) result[i] = result[i] + matrix[i][j] * vector[j];
    }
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
  std::vector<Formula> gradient(variables.size());
  const std::vector<Partials> partials = partial_derivatives({&formula, 1}, variables);
  for (const auto& [j, derivative] : partials[0]) gradient[j] = derivative;
  return gradient;
}

FormulaModel::FormulaModel(std::vector<std::string> variables, std::vector<Formula> rates,
                           const std::optional<Formula>& energy, int split)
    : watched_(energy ? std::vector{*energy} : rates),
      variables_(std::move(variables)),
      rates_(std::move(rates)),
      split_(split),
      inverse_masses_(inverse_masses_of(rates_, variables_, split)),
      hamiltonian_(energy) {
  const auto middle = split > 0 ? rates_.begin() + split : rates_.end();
  halves_[0] = StateFormulas({rates_.begin(), middle}, variables_);
  halves_[1] = StateFormulas({middle, rates_.end()}, variables_);

  // In a linear system only the forcing may depend on t, and not the coefficients.
  const bool timed = halves_[0].depend_on_time() || halves_[1].depend_on_time();
  traits_ = {.rows = std::ssize(variables_),
             .linear = highest_degree(rates_, variables_).value_or(2) <= 1 &&
                       !(timed && differentiate().formulas.depend_on_time()),
             .hamiltonian = energy.has_value(),
             .has_energy = energy.has_value()};
  traits_.takes_caputo = !energy;
  traits_.measure = Measure::by_variable;
  if (!energy) return;
  energy_ = StateFormulas({*energy, energy->size_of_terms()}, variables_);
  traits_.energy_depends_on_time = energy->depends_on("t");
  if (!traits_.energy_depends_on_time) traits_.degree = energy->degree(variables_);
}

KnownFormulas FormulaModel::formulas() const {
  return formulas_of_whole_state(watched_, variables_);
}

KnownFormulas formulas_of_whole_state(const std::vector<Formula>& formulas,
                                      const std::vector<std::string>& variables) {
  auto visit_site = [terms = std::vector<double>()](const Path& path,
                                                    KnownFormulas::SiteVisitor visit) mutable {
    const ConstColumns y = path.terms(0);
    terms.resize(y.rows * y.count);
    for (int j = 0; j < y.count; ++j) {
      for (Index i = 0; i < y.rows; ++i) terms[i * y.count + j] = y[j][i];
    }
    visit(terms.data());
  };
  return {.forces = {{.formulas = formulas, .moving = variables, .visit_sites = visit_site}}};
}

FormulaModel::SparseJacobian FormulaModel::differentiate() const {
  SparseJacobian jacobian;
  std::vector<Formula> entries;
  const std::vector<Partials> rows = partial_derivatives(rates_, variables_);
  for (Index i = 0; i < std::ssize(rows); ++i) {
    for (const auto& [j, entry] : rows[i]) {
      entries.push_back(entry);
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

void FormulaModel::gradient(const Stages& at, double* gradient) {
  if (!gradient_)
    gradient_.emplace(gradient_of(hamiltonian_.value_or(Formula()), variables_), variables_);
  (*gradient_)(at, gradient);
}

Energy FormulaModel::energy(double t, ConstColumns state) {
  double values[2]{};
  energy_(t, state.data, values);
  return {{values[0]}, values[1]};
}

PoissonModel::PoissonModel(const std::vector<std::string>& variables, const Matrix& structure,
                           const Formula& energy)
    : FormulaModel(variables, product(structure, gradient_of(energy, variables)), energy) {
  for (const std::vector<Formula>& row : structure)
    std::ranges::copy_if(row, std::back_inserter(watched_),
                         [](const Formula& entry) { return !entry.constant(); });
  std::vector<std::string> inputs = variables;
  std::vector<Formula> slopes;
  for (const std::string& name : variables) {
    inputs.push_back("dH/d" + name);
    slopes.push_back(Formula::variable(inputs.back()));
  }
  structure_ = StateFormulas(product(structure, slopes), inputs);
}

}  // namespace hbvm
