#include "api/variations.hpp"

#include <fmt/format.h>

#include "api/grid_problem.hpp"
#include "api/variational_equations.hpp"
#include "base/option_error.hpp"
#include "integrate/control/scheme.hpp"
#include "models/particles/particles.hpp"
#include "system/mechanics/constraints.hpp"
#include "system/options.hpp"

namespace hbvm {
namespace {

constexpr const char* key = "sensitivities.of";

// Null for a system of callbacks.
models::Parameters* parameters_in(models::Any& model) {
  return std::visit(
      [](auto& chosen) -> models::Parameters* {
        if constexpr (requires { chosen.parameters; }) return &chosen.parameters;
        return nullptr;
      },
      model);
}

std::optional<Index> entry_named(const std::string& name, const Layout& layout) {
  if (layout.form != Layout::Form::variables && layout.form != Layout::Form::bodies)
    return std::nullopt;
  for (Index i = 0; i < layout.size(); ++i) {
    if (layout.entry_name(i / layout.rows(), i % layout.rows()) == name) return i;
  }
  return std::nullopt;
}

[[noreturn]] void refuse_name(const std::string& name, const Scope& scope, const Layout& layout) {
  if (scope.definitions.contains(name)) {
    throw OptionError(key,
                      fmt::format("'{}' is a definition; name a parameter that it uses", name));
  }
  Names known;
  for (const auto& [parameter, value] : scope.parameters) known.push_back(parameter);
  if (layout.form == Layout::Form::variables) known = with(known, layout.fields);
  if (layout.form == Layout::Form::bodies)
    known.push_back(layout.entry_name(0, 0) + " and the like");
  const bool is_field = std::ranges::count(layout.fields, name) > 0;
  throw OptionError(
      key, fmt::format("'{}' is neither a parameter nor a named variable; {}{}", name,
                       known.empty() ? "this problem has none"
                                     : fmt::format("expected one of {}", fmt::join(known, ", ")),
                       is_field ? ". To vary an initial field, give its formula a parameter" : ""));
}

Variation variation_named(const std::string& name, Problem& problem, const Setup& setup) {
  const auto unit = [](double size) { return size != 0 ? std::abs(size) : 1; };
  const models::Parameters& parameters = *parameters_in(problem.model);
  if (const auto found = parameters.find(name); found != parameters.end())
    return {name, std::nullopt, found->second, unit(found->second)};
  const std::optional<Index> entry = entry_named(name, setup.layout);
  if (!entry) refuse_name(name, scope_of(problem.model), setup.layout);
  const Index rows = setup.layout.rows(), positions = 3 * rows;
  const auto* particles = std::get_if<models::Particles>(&problem.model);
  if (particles != nullptr && *entry >= positions && std::isinf(setup.layout.masses[*entry % rows]))
    throw OptionError(key, fmt::format("'{}' belongs to a body that is held in its place", name));
  // Rods take their lengths from the initial positions, so each of those changes the model.
  if (particles != nullptr && !particles->rods.empty() && *entry < positions) {
    return {name, std::nullopt, particles->bodies[*entry % rows].*body_members[*entry / rows],
            unit(largest_magnitude(std::span(setup.initial).first(positions)))};
  }
  return {name, entry, setup.initial[*entry], unit(largest_magnitude(setup.initial))};
}

void check_request(const Options& options, const Setup& setup) {
  if (ranks().size() > 1) throw OptionError("sensitivities", "need a run on one rank");
  const int count = options.sensitivities.lyapunov;
  const Constraints* constraints = constraints_of(*setup.model);
  const Index most = std::ssize(setup.initial) - (constraints ? 2 * constraints->count() : 0);
  if (count > most) {
    throw OptionError("sensitivities.lyapunov",
                      fmt::format("is {}, but this system has only {} exponents", count, most));
  }
}

// With only what a shadow needs of the output: its events, and the invariants that those and
// method.keep may name.
Problem varied(const Problem& problem, const Reread& reread, const Layout& layout,
               const std::string& name, double value) {
  const bool is_parameter = scope_of(problem.model).parameters.contains(name);
  Problem other = is_parameter && reread ? reread(name, value) : problem;
  if (is_parameter) {
    (*parameters_in(other.model))[name] = value;
  } else {
    const Index entry = entry_named(name, layout).value_or(0);
    std::get<models::Particles>(other.model).bodies[entry % layout.rows()].*
        body_members[entry / layout.rows()] = value;
  }
  if (has_automatic_cells(other.model)) other = with_cells(std::move(other), cells_of(layout.grid));
  other.options.sensitivities = {};
  other.options.time.absolute_tolerance.resize(
      std::min<size_t>(1, other.options.time.absolute_tolerance.size()));
  other.output = {.events = problem.output.events,
                  .invariants = problem.output.invariants,
                  .forces = problem.output.forces};
  return other;
}

}  // namespace

std::shared_ptr<const Variations> variations_of(Problem problem, const Job& job,
                                                const Reread& reread) {
  if (parameters_in(problem.model) == nullptr) throw tangents_need_formulas();
  check_request(problem.options, job.setup);
  auto variations = std::make_shared<Variations>();
  const Names& names = job.options.sensitivities.of;
  for (const std::string& name : names)
    variations->names.push_back(variation_named(name, problem, job.setup));

  const auto kept = std::make_shared<const Problem>(std::move(problem));
  const auto problem_at = [kept, reread, names, layout = job.setup.layout](size_t name,
                                                                           double value) {
    return varied(*kept, reread, layout, names[name], value);
  };
  variations->job_at = [problem_at, size = job.setup.initial.size(), places = job.setup.places,
                        in_series = job.setup.series.has_value()](size_t name, double value) {
    Job other = build_job(problem_at(name, value));
    const Setup& setup = other.setup;
    if (setup.initial.size() != size || setup.places != places ||
        setup.series.has_value() != in_series)
      throw InputError("the model then has other unknowns. Try a value just beside it");
    return other;
  };
  if (!keeps_more(*job.setup.model))
    variations->equations = variational_equations(*kept, variations->names, problem_at);
  return variations;
}

}  // namespace hbvm
