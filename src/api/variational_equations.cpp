#include "api/variational_equations.hpp"

#include "api/problem.hpp"
#include "integrate/control/step_control.hpp"
#include "models/named/formula_model.hpp"
#include "models/particles/particles.hpp"

namespace hbvm {
namespace {

// The derivatives have a formula for each pair of coordinates. With more bodies, differences of the
// steps are the quicker.
constexpr size_t most_bodies = 12;

// None for the kinds that have no such equations.
std::optional<Names> variables_of(const models::Any& model) {
  if (const auto* ode = std::get_if<models::Ode>(&model)) return ode->variables;
  if (const auto* poisson = std::get_if<models::Poisson>(&model)) return poisson->variables;
  if (const auto* pair = std::get_if<models::Hamiltonian>(&model)) return with(pair->q, pair->p);
  const auto* particles = std::get_if<models::Particles>(&model);
  const auto is_held = [](const models::Body& body) { return std::isinf(body.mass); };
  if (particles == nullptr || particles->bodies.size() > most_bodies ||
      std::ranges::any_of(particles->bodies, is_held))
    return std::nullopt;
  Names names;  // which no user can write
  for (size_t i = 0; i < body_members.size() * particles->bodies.size(); ++i)
    names.push_back("#" + std::to_string(i));
  return names;
}

std::string mass_name(size_t body) { return "#mass" + std::to_string(body); }

// With the masses of any bodies.
models::Parameters parameters_of(const models::Any& model) {
  const Scope scope = scope_of(model);
  models::Parameters all(scope.parameters.begin(), scope.parameters.end());
  if (const auto* particles = std::get_if<models::Particles>(&model)) {
    for (size_t i = 0; i < particles->bodies.size(); ++i)
      all[mass_name(i)] = particles->bodies[i].mass;
  }
  return all;
}

// The numbers that a problem file may give by formulas: the initial state, the parameters, and the
// two ends of the run.
std::vector<double> numbers_of(const Problem& problem, const Names& variables) {
  const ModelInput input{scope_of(problem.model), problem.initial};
  std::vector<double> numbers;
  if (const auto* particles = std::get_if<models::Particles>(&problem.model)) {
    for (const auto member : body_members) {
      for (const models::Body& body : particles->bodies) numbers.push_back(body.*member);
    }
  } else {
    for (const std::string& name : variables) numbers.push_back(input.initial_number(name));
  }
  for (const auto& [name, value] : parameters_of(problem.model)) numbers.push_back(value);
  numbers.insert(numbers.end(), {problem.options.time.start, problem.options.time.end});
  return numbers;
}

// By central differences of order 4, which are exact for the numbers that are the value itself or
// do not depend on it. None if they do not agree with those of order 2 at any distance.
std::optional<std::vector<double>> slopes_of(FunctionRef<std::vector<double>(double)> numbers_at,
                                             const Variation& name) {
  constexpr double first_distance = 0x1p-11, fall = 0x1p-4, agreement = 1e-6;
  constexpr int attempts = 6;
  double step = first_distance * std::exp2(std::ilogb(name.unit));
  for (int attempt = 0; attempt < attempts; ++attempt, step *= fall) {
    std::array<std::vector<double>, 4> at;
    for (int i = 0; const int offset : {-2, -1, 1, 2})
      at[i++] = numbers_at(name.value + offset * step);
    std::vector<double> slopes(at[0].size());
    bool agree = true;
    for (size_t i = 0; i < slopes.size(); ++i) {
      const double near = (at[2][i] - at[1][i]) / (2 * step),
                   far = (at[3][i] - at[0][i]) / (4 * step);
      slopes[i] = near + (near - far) / 3;
      const double rounding = 4 * round_off * (std::abs(at[0][i]) + std::abs(at[3][i])) / step;
      agree = agree && std::abs(near - far) <= agreement * std::abs(near) + rounding;
    }
    if (agree) return slopes;
  }
  return std::nullopt;
}

// Of these variables, t and the parameters that move.
using Parse = FunctionRef<Formula(const std::string& text, const Names& variables)>;

// A body without mass feels forces that are proportional to its mass, so it counts as having 1.
std::vector<Formula> read_bodies(const models::Particles& model, const Names& variables,
                                 Parse parse, std::vector<Formula>& rates) {
  const size_t n = model.bodies.size();
  const Formula pair = model.pair.empty() ? 0 : parse(model.pair, pair_variables);
  const Formula field = parse(model.potential, {"x", "y", "z", "mass"});
  const Formula pull = pair.derivative("r") / Formula::variable("r");
  const Formula root = parse_formula("sqrt(square)", {"square"});
  const auto at = [&](size_t axis, size_t body) {
    return Formula::variable(variables[axis * n + body]);
  };
  rates.resize(6 * n);
  for (size_t i = 0; i < n; ++i) {
    const Formula own = model.bodies[i].mass == 0 ? 1 : Formula::variable(mass_name(i));
    for (size_t axis = 0; axis < 3; ++axis) {
      Formula slope = field.derivative(body_fields[axis]).substitute("mass", own);
      for (size_t other = 0; other < 3; ++other)
        slope = slope.substitute(body_fields[other], at(other, i));
      rates[axis * n + i] = at(3 + axis, i);
      rates[(3 + axis) * n + i] = -slope / own;
    }
    for (size_t j = 0; j < n; ++j) {
      if (j == i) continue;
      const auto apart = [&](size_t axis) {
        return at(axis, std::min(i, j)) - at(axis, std::max(i, j));
      };
      const Formula square = apart(0) * apart(0) + apart(1) * apart(1) + apart(2) * apart(2);
      const Formula factor = pull.substitute(i < j ? "m1" : "m2", own)
                                 .substitute(i < j ? "m2" : "m1", Formula::variable(mass_name(j)))
                                 .substitute("r", root.substitute("square", square)) /
                             (i < j ? -own : own);
      for (size_t axis = 0; axis < 3; ++axis)
        rates[(3 + axis) * n + i] = rates[(3 + axis) * n + i] + factor * apart(axis);
    }
  }
  return {pair, field};
}

// Sets the inputs, and the values of both parts. Returns the formulas as the user wrote them.
std::vector<Formula> read_formulas(const models::Any& model, const Names& variables,
                                   Parse parse_with, VariationalEquations& equations) {
  std::vector<Formula>& rates = equations.rates.values;
  equations.inputs = variables;
  if (const auto* particles = std::get_if<models::Particles>(&model))
    return read_bodies(*particles, variables, parse_with, rates);
  const auto parse = [&](const std::string& text) { return parse_with(text, variables); };
  if (const auto* ode = std::get_if<models::Ode>(&model)) {
    for (const std::string& text : ode->rhs) rates.push_back(parse(text));
    return rates;
  }
  if (const auto* pair = std::get_if<models::Hamiltonian>(&model)) {
    const Formula energy = parse(pair->H);
    rates = gradient_of(energy, pair->p);
    for (const Formula& slope : gradient_of(energy, pair->q)) rates.push_back(-slope);
    return {energy};
  }
  const auto& poisson = std::get<models::Poisson>(model);
  std::vector<Formula> written{parse(poisson.H)};
  equations.gradient.values = gradient_of(written[0], variables);
  for (const std::string& name : variables) equations.inputs.push_back("dH/d" + name);
  for (const Names& row : poisson.structure) {
    Formula& rate = rates.emplace_back();
    for (size_t j = 0; j < row.size(); ++j) {
      written.push_back(parse(row[j]));
      rate = rate + written.back() * Formula::variable(equations.inputs[variables.size() + j]);
    }
  }
  return written;
}

// A mass, or a parameter that moves with some of the names. Formulas have it as a variable.
struct Symbol {
  std::string name;
  double value = 0;
  std::map<int, double> slopes;  // by the place of the name
};

void differentiate(VariationalEquations::Part& part, const Names& inputs,
                   const std::vector<Symbol>& symbols) {
  const auto with_values = [&](Formula formula) {
    for (const Symbol& symbol : symbols) formula = formula.substitute(symbol.name, symbol.value);
    return formula;
  };
  for (Formula& value : part.values) {
    Partials& by_name = part.by_variation.emplace_back();
    for (const Symbol& symbol : symbols) {
      if (symbol.slopes.empty()) continue;
      const Formula slope = with_values(value.derivative(symbol.name));
      if (slope.constant() == 0.0) continue;
      for (const auto& [name, factor] : symbol.slopes)
        by_name[name] = by_name[name] + factor * slope;
    }
    value = with_values(value);
  }
  part.by_input = partial_derivatives(part.values, inputs);
}

// The derivative of y^a by a has no value at y = 0, though differences give its limit. `point` has
// a value for each of the inputs, and then t.
bool has_values_at(const VariationalEquations& equations, const std::vector<double>& point) {
  std::vector<Formula> slopes;
  for (const VariationalEquations::Part* part : {&equations.rates, &equations.gradient}) {
    for (const std::vector<Partials>* rows : {&part->by_input, &part->by_variation}) {
      for (const Partials& row : *rows) {
        for (const auto& [place, slope] : row) slopes.push_back(slope);
      }
    }
  }
  std::vector<double> values(slopes.size());
  Evaluator(slopes, with(equations.inputs, {"t"})).strided(point.data(), values.data(), 1, 1);
  return std::ranges::all_of(values, [](double value) { return std::isfinite(value); });
}

}  // namespace

std::optional<VariationalEquations> variational_equations(
    const Problem& problem, const std::vector<Variation>& names,
    FunctionRef<Problem(size_t name, double value)> problem_at) try {
  const std::optional<Names> variables = variables_of(problem.model);
  if (!variables || is_fractional(problem.options.time) ||
      problem.options.method.spectral_radius < 1 ||
      std::ranges::any_of(problem.output.events, &Event::stop))
    return std::nullopt;

  Scope scope = scope_of(problem.model);
  std::vector<Symbol> symbols;
  for (const auto& [name, value] : parameters_of(problem.model)) symbols.push_back({name, value});
  VariationalEquations equations;
  const size_t size = variables->size();
  for (size_t d = 0; d < names.size(); ++d) {
    std::vector<double>& initial = equations.initial.emplace_back(size);
    if (const std::optional<Index> entry = names[d].entry) {
      initial[*entry] = 1;
      continue;
    }
    const std::optional<std::vector<double>> slopes = slopes_of(
        [&](double value) { return numbers_of(problem_at(d, value), *variables); }, names[d]);
    if (!slopes || slopes->end()[-1] != 0 || slopes->end()[-2] != 0) return std::nullopt;
    std::copy_n(slopes->begin(), size, initial.begin());
    for (size_t i = 0; i < symbols.size(); ++i) {
      if (const double slope = (*slopes)[size + i]; slope != 0)
        symbols[i].slopes[static_cast<int>(d)] = slope;
    }
  }
  std::erase_if(symbols, [&](const Symbol& symbol) {
    return symbol.slopes.empty() && scope.parameters.contains(symbol.name);
  });

  Names moving{"t"};
  for (const Symbol& symbol : symbols) {
    moving.push_back(symbol.name);
    scope.parameters.erase(symbol.name);
  }
  const auto parse = [&](const std::string& text, const Names& own) {
    return parse_formula(text, with(own, moving), scope);
  };
  for (const Formula& formula : read_formulas(problem.model, *variables, parse, equations)) {
    // A factor of 0 would hide a narrow pulse from the run's own search for them.
    const auto hides_pulse = [&](const Symbol& symbol) {
      return symbol.value == 0 && formula.depends_on(symbol.name) && formula.depends_on("t");
    };
    if (!formula.is_smooth(formula.variables()) || std::ranges::any_of(symbols, hides_pulse))
      return std::nullopt;
  }
  differentiate(equations.rates, equations.inputs, symbols);
  differentiate(equations.gradient, *variables, symbols);
  std::vector<double> start = numbers_of(problem, *variables);
  start.resize(equations.inputs.size());  // the slopes are linear in ∇H, so any values serve for it
  start.push_back(problem.options.time.start);
  return has_values_at(equations, start) ? std::optional(std::move(equations)) : std::nullopt;
} catch (const InputError&) {  // differences of steps may still serve, or will say why not
  return std::nullopt;
}

}  // namespace hbvm
