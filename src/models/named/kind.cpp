#include "system/kind.hpp"

#include <fmt/format.h>

#include "base/option_error.hpp"
#include "models/named/named_systems.hpp"

namespace hbvm {
namespace {

Layout layout_of(const Names& variables) {
  check_variable_names(variables, "model.variables");
  return Layout::of_variables(variables);
}

NamedState state_of(const Names& variables, const ModelInput& input) {
  input.note("variables", fmt::format("{}", fmt::join(variables, ", ")));
  NamedState state{.variables = variables, .time = input.start};
  for (const std::string& name : variables) state.values.push_back(input.initial_number(name));
  return state;
}

std::vector<Formula> parse_list(const Names& texts, const std::string& key,
                                const VariableList& known, const ModelInput& input) {
  std::vector<Formula> formulas;
  formulas.reserve(texts.size());
  for (const std::string& text : texts)
    formulas.push_back(input.parse(text, fmt::format("{}[{}]", key, formulas.size() + 1), known));
  return formulas;
}

std::vector<Formula> constraints_of(const Names& texts, const Names& q, const NamedState& state,
                                    const ModelInput& input) {
  const Names others =
      with({state.variables.begin() + std::ssize(q), state.variables.end()}, {"t"});
  const std::vector<Formula> constraints =
      parse_list(texts, "model.constraints", VariableList(with(q, others)), input);
  const VariableList positions(q);
  for (size_t i = 0; i < constraints.size(); ++i) {
    const std::string key = fmt::format("model.constraints[{}]", i + 1);
    const Names used = constraints[i].variables();
    if (used.empty()) throw OptionError(key, "is a constant; expected a formula of model.q");
    for (const std::string& name : used) {
      if (!positions.contains(name))
        throw OptionError(
            key, fmt::format("uses {}, but a constraint is a formula of model.q alone", name));
    }
    if (!constraints[i].is_smooth(used))
      throw OptionError(key, "has a kink or a jump, at which the velocity would have to jump");
    if (input.facts != nullptr) input.note("constraint", constraints[i].text());
  }
  return constraints;
}

}  // namespace

template <>
Kind kind_of(models::Hamiltonian& model) {
  const auto layout = [&](const Initial&) {
    return Layout::of_variables(canonical_variables(model.q, model.p));
  };
  const auto build = [&](ModelInput& input) {
    const NamedState state = state_of(with(model.q, model.p), input);
    return build_hamiltonian(input.formula("H", model.H, with(state.variables, {"t"})), state,
                             constraints_of(model.constraints, model.q, state, input));
  };
  return {.name = "hamiltonian",
          .equation = "q' = dH/dp, p' = -dH/dq",
          .keys = {{"q", &model.q, Key::required},
                   {"p", &model.p, Key::required},
                   {"H", &model.H, Key::required},
                   {"constraints", &model.constraints}},
          .layout = layout,
          .build = build};
}

template <>
Kind kind_of(models::Lagrangian& model) {
  const auto layout = [&](const Initial&) {
    return Layout::of_variables(canonical_variables(model.q, model.v, "model.v"));
  };
  const auto build = [&](ModelInput& input) {
    const NamedState state = state_of(with(model.q, model.v), input);
    return build_lagrangian(input.formula("L", model.L, with(state.variables, {"t"})), state,
                            constraints_of(model.constraints, model.q, state, input));
  };
  return {.name = "lagrangian",
          .equation = "d/dt dL/dv = dL/dq",
          .keys = {{"q", &model.q, Key::required},
                   {"v", &model.v, Key::required},
                   {"L", &model.L, Key::required},
                   {"constraints", &model.constraints}},
          .layout = layout,
          .build = build};
}

template <>
Kind kind_of(models::Poisson& model) {
  const auto build = [&](ModelInput& input) {
    const NamedState state = state_of(model.variables, input);
    const VariableList known(with(model.variables, {"t"}));
    std::vector<std::vector<Formula>> rows;
    rows.reserve(model.structure.size());
    for (const Names& row : model.structure)
      rows.push_back(
          parse_list(row, fmt::format("model.structure[{}]", rows.size() + 1), known, input));
    return build_poisson(rows, input.formula("H", model.H, known.names()), state);
  };
  return {.name = "poisson",
          .equation = "y' = S(y) grad H",
          .keys = {{"variables", &model.variables, Key::required},
                   {"structure", &model.structure, Key::required},
                   {"H", &model.H, Key::required}},
          .layout = [&](const Initial&) { return layout_of(model.variables); },
          .build = build};
}

template <>
Kind kind_of(models::Ode& model) {
  const auto build = [&](ModelInput& input) {
    const Names& variables = model.variables;
    const std::vector<Formula> rhs =
        parse_list(model.rhs, "model.rhs", VariableList(with(variables, {"t"})), input);
    Setup setup = build_ode(rhs, state_of(variables, input));
    for (size_t i = 0; input.facts && i < rhs.size(); ++i)
      input.note(variables[i] + "'", rhs[i].text());
    return setup;
  };
  return {
      .name = "ode",
      .equation = "y' = f(t, y)",
      .takes_rate = true,
      .keys = {{"variables", &model.variables, Key::required}, {"rhs", &model.rhs, Key::required}},
      .layout = [&](const Initial&) { return layout_of(model.variables); },
      .build = build};
}

}  // namespace hbvm
