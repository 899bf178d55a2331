#include "models/named/named_systems.hpp"

#include "io/files/text.hpp"
#include "io/problem/kinds.hpp"

namespace hbvm::io {
namespace {

Names read_name_list(const Setting& setting, Facts& facts) {
  Names names;
  for (const Setting& name : setting.one_or_list()) names.push_back(name.text());
  facts.push_back({setting.name(), join(names, ", ")});
  return names;
}

Names read_variables(const Setting& model, Facts& facts) {
  Names variables = read_name_list(model["variables"], facts);
  check_variable_names(variables, "model.variables");
  return variables;
}

NamedState read_state(const ModelInput& input, const Names& variables,
                      const Names& more_keys = {}) {
  const Setting initial = input.initial.with_keys(with(variables, more_keys));
  NamedState state{.variables = variables, .time = input.start};
  for (const std::string& name : variables) state.values.push_back(initial[name].number());
  return state;
}

Formula read_energy(const Setting& model, const Names& variables, Facts& facts) {
  Formula energy = model["H"].formula(with(variables, {"t"}));
  facts.push_back({"H", energy.text()});
  return energy;
}

std::vector<Formula> read_formulas(const Setting& setting, const Names& variables) {
  const Names known = with(variables, {"t"});
  std::vector<Formula> formulas;
  for (const Setting& item : setting.one_or_list()) formulas.push_back(item.formula(known));
  return formulas;
}

}  // namespace

Setup read_hamiltonian(const ModelInput& input, Facts& facts) {
  const Setting model = input.model.with_keys({"kind", "q", "p", "H"});
  const Names q = read_name_list(model["q"], facts);
  const Names variables = canonical_variables(q, read_name_list(model["p"], facts));
  const Formula energy = read_energy(model, variables, facts);
  return build_hamiltonian(energy, read_state(input, variables));
}

Setup read_poisson(const ModelInput& input, Facts& facts) {
  const Setting model = input.model.with_keys({"kind", "variables", "structure", "H"});
  const Names variables = read_variables(model, facts);
  std::vector<std::vector<Formula>> structure;
  for (const Setting& row : model["structure"].list()) {
    structure.push_back(read_formulas(row, variables));
  }
  const Formula energy = read_energy(model, variables, facts);
  return build_poisson(structure, energy, read_state(input, variables));
}

Setup read_ode(const ModelInput& input, Facts& facts) {
  const Setting model = input.model.with_keys({"kind", "variables", "rhs"});
  const Names variables = read_variables(model, facts);
  const std::vector<Formula> rhs = read_formulas(model["rhs"], variables);
  Setup setup = build_ode(rhs, read_state(input, variables, {"rate"}));
  for (size_t i = 0; i < rhs.size(); ++i) facts.push_back({variables[i] + "'", rhs[i].text()});
  return setup;
}

}  // namespace hbvm::io
