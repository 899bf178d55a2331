#include "hbvm/models.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "api/run_setup.hpp"
#include "formula/parser.hpp"
#include "integrate/option_checks.hpp"
#include "models/named/named_systems.hpp"
#include "models/particles/particles.hpp"
#include "models/schrodinger/schrodinger.hpp"
#include "models/wave/wave.hpp"
#include "system/sites.hpp"

namespace hbvm {
namespace {

using models::Names;

// Parses a model's formulas, with its parameters, definitions and records.
class Reader {
 public:
  template <class Model>
  Reader(const Model& model, Names variables)
      : scope_{{model.parameters.begin(), model.parameters.end()},
               {model.definitions.begin(), model.definitions.end()}},
        variables_(std::move(variables)) {
    for (const auto& [name, record] : model.records) {
      try {
        check_record_name(name, scope_);
        scope_.records.emplace(name,
                               std::make_shared<const PiecewiseLinear>(record.t, record.values));
      } catch (const InputError& error) {
        throw OptionError("records." + name, error.what());
      }
    }
  }

  Formula operator()(const std::string& text, const std::string& key, Names more = {}) const {
    more.insert(more.end(), variables_.begin(), variables_.end());
    try {
      return parse_formula(text, more, scope_);
    } catch (const InputError& error) {
      throw OptionError(key, error.what());
    }
  }

  std::vector<Formula> timed_list(const std::vector<std::string>& texts,
                                  const std::string& key) const {
    std::vector<Formula> formulas;
    formulas.reserve(texts.size());
    for (const std::string& text : texts) {
      formulas.push_back((*this)(text, fmt::format("{}[{}]", key, formulas.size() + 1), {"t"}));
    }
    return formulas;
  }

  Field field(const models::Field& field, const std::string& key) const {
    if (const auto* text = std::get_if<std::string>(&field)) return (*this)(*text, key);
    return std::get<std::vector<double>>(field);
  }

 private:
  Scope scope_;
  Names variables_;
};

template <class Value>
const Value& for_axis(const std::vector<Value>& values, size_t axis, size_t axes, const char* key) {
  if (values.size() != 1 && values.size() != axes) {
    throw OptionError(
        key, fmt::format("has {} entries, but the domain has {} axes", values.size(), axes));
  }
  return values[values.size() == 1 ? 0 : axis];
}

template <class Model>
Grid grid_of(const Model& model) {
  Grid grid{.accuracy = model.accuracy};
  for (size_t a = 0, axes = model.domain.size(); a < axes; ++a) {
    const std::string& word = for_axis(model.boundary, a, axes, "model.boundary");
    const auto* found = std::ranges::find(boundary_names, word);
    if (found == boundary_names.end()) {
      throw OptionError("model.boundary",
                        fmt::format("is '{}', not dirichlet, periodic or neumann", word));
    }
    grid.axes.push_back({model.domain[a][0], model.domain[a][1],
                         for_axis(model.cells, a, axes, "model.cells"),
                         static_cast<Boundary>(found - boundary_names.begin())});
  }
  check_grid(grid);
  return grid;
}

// Options are checked first, since the builders use the start.
double start_of(const Options& options) {
  check_options(options);
  return options.time.start;
}

}  // namespace

Result integrate(const models::Hamiltonian& model, const std::vector<double>& q,
                 const std::vector<double>& p, const Options& options, const Output& output) {
  NamedState initial{canonical_variables(model.q, model.p), q, start_of(options)};
  if (q.size() != p.size()) {
    throw OptionError("initial", fmt::format("q has {} values, but p has {}", q.size(), p.size()));
  }
  initial.values.insert(initial.values.end(), p.begin(), p.end());
  const Reader read(model, initial.variables);
  return run_setup(build_hamiltonian(read(model.H, "model.H", {"t"}), initial), options, output);
}

Result integrate(const models::Poisson& model, const std::vector<double>& y, const Options& options,
                 const Output& output) {
  check_variable_names(model.variables, "model.variables");
  const Reader read(model, model.variables);
  std::vector<std::vector<Formula>> structure;
  structure.reserve(model.structure.size());
  for (const std::vector<std::string>& row : model.structure) {
    structure.push_back(
        read.timed_list(row, fmt::format("model.structure[{}]", structure.size() + 1)));
  }
  return run_setup(build_poisson(structure, read(model.H, "model.H", {"t"}),
                                 {model.variables, y, start_of(options)}),
                   options, output);
}

Result integrate(const models::Ode& model, const std::vector<double>& y, const Options& options,
                 const Output& output) {
  check_variable_names(model.variables, "model.variables");
  const Reader read(model, model.variables);
  return run_setup(
      build_ode(read.timed_list(model.rhs, "model.rhs"), {model.variables, y, start_of(options)}),
      options, output);
}

Result integrate(const models::Particles& model, const Options& options, const Output& output) {
  using models::Body;
  Particles particles{.pair = Reader(model, pair_variables)(model.pair, "model.pair")};
  for (const Body& body : model.bodies) {
    particles.names.push_back(body.name);
    particles.masses.push_back(body.mass);
  }
  for (const auto field : {&Body::x, &Body::y, &Body::z, &Body::vx, &Body::vy, &Body::vz}) {
    for (const Body& body : model.bodies) particles.state.push_back(body.*field);
  }
  return run_setup(build_particles(particles), options, output);
}

Result integrate(const models::Wave& model, const models::Field& u, const models::Field& v,
                 const Options& options, const Output& output) {
  const Grid grid = grid_of(model);
  const Reader read(model, grid_sites(grid).variables);
  const Wave wave{.grid = grid,
                  .speed = read(model.speed, "model.speed"),
                  .potential = read(model.potential, "model.potential", {"u", "u_x"}),
                  .damping = read(model.damping, "model.damping"),
                  .source = read(model.source, "model.source", {"t"}),
                  .boundary_value = read(model.boundary_value, "model.boundary_value"),
                  .u = read.field(u, "initial.u"),
                  .v = read.field(v, "initial.v"),
                  .start = start_of(options)};
  return run_setup(build_wave(wave), options, output);
}

Result integrate(const models::Schrodinger& model, const models::Field& re, const models::Field& im,
                 const Options& options, const Output& output) {
  const Grid grid = grid_of(model);
  const Reader read(model, grid_sites(grid).variables);
  const Schrodinger schrodinger{.grid = grid,
                                .dispersion = model.dispersion,
                                .potential = read(model.potential, "model.potential", {"rho"}),
                                .re = read.field(re, "initial.re"),
                                .im = read.field(im, "initial.im")};
  return run_setup(build_schrodinger(schrodinger), options, output);
}

}  // namespace hbvm
