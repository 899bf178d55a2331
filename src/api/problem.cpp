#include "api/problem.hpp"

#include <fmt/format.h>

#include <set>

#include "api/grid_problem.hpp"
#include "api/variations.hpp"
#include "base/option_error.hpp"
#include "run/timer.hpp"
#include "system/mesh_rows.hpp"
#include "system/options.hpp"

namespace hbvm {
namespace {

Scope names_in(const auto& model) {
  Scope scope;
  if constexpr (requires { model.parameters; }) {
    scope.parameters.insert(model.parameters.begin(), model.parameters.end());
    scope.definitions.insert(model.definitions.begin(), model.definitions.end());
    for (const auto& [name, record] : model.records) {
      try {
        check_record_name(name, scope);
        scope.records.emplace(name,
                              std::make_shared<const PiecewiseLinear>(record.t, record.values));
      } catch (const InputError& error) {
        throw OptionError("records." + name, error.what());
      }
    }
  }
  return scope;
}

void check_initial_names(const Initial& initial, const Layout& layout) {
  const std::set<std::string_view> known(layout.fields.begin(), layout.fields.end());
  for (const auto& [name, values] : initial) {
    if (layout.form == Layout::Form::bodies)
      throw OptionError("initial." + name, "the bodies hold their own initial values");
    if (known.contains(name)) continue;
    throw OptionError("initial." + name, fmt::format("unknown key; expected one of {}",
                                                     fmt::join(layout.fields, ", ")));
  }
}

void check_mesh_of(const models::Any& model) {
  const auto* structure = std::get_if<models::Structure>(&model);
  if (!structure) return;
  const Mesh& mesh = structure->mesh;
  if (!mesh.points.empty() || !mesh.cells.empty() || !mesh.nodes.empty()) check_mesh(mesh);
}

// Before the run, so that a wrong mesh does not cost its results.
void match_mesh(Setup& setup) {
  const Layout& layout = setup.layout;
  for (std::string& note : match_rows(*layout.mesh, layout.rows(), layout.labels).notes)
    setup.notes.push_back(std::move(note));
}

}  // namespace

Kind kind_of_any(models::Any& model) {
  return std::visit([](auto& chosen) { return kind_of(chosen); }, model);
}

Scope scope_of(const models::Any& model) {
  return std::visit([](const auto& chosen) { return names_in(chosen); }, model);
}

Job prepare(Problem problem, Facts* facts, const Reread& reread) {
  if (has_automatic_cells(problem.model))
    return on_automatic_grid(std::move(problem), facts, reread);
  return build_job(std::move(problem), facts, std::nullopt, reread);
}

Job build_job(Problem problem, Facts* facts, std::optional<AutomaticCells> automatic,
              const Reread& reread) {
  const Clock::time_point started = Clock::now();
  check_options(problem.options);  // first, since the builders use the start
  check_mesh_of(problem.model);
  std::optional<Problem> whole;  // building takes its arrays
  if (asks_for_tangents(problem.options)) {
    problem.options.method.linear = LinearPart::pade;
    whole = problem;
  }
  const Kind kind = kind_of_any(problem.model);
  check_initial_names(problem.initial, kind.layout(problem.initial));
  ModelInput input{scope_of(problem.model),    std::move(problem.initial),
                   problem.options.time.start, facts,
                   problem.options.time.end,   problem.options.method.keep};
  Setup setup = kind.build(input);
  if (setup.series && problem.options.method.spectral_radius < 1)
    throw OptionError("method.spectral_radius",
                      "must be 1 for a model in series of sines and cosines");
  if (setup.layout.mesh) match_mesh(setup);
  Job job = make_job(std::move(setup), std::move(problem.options), std::move(problem.output), input,
                     std::move(automatic));
  if (whole) job.variations = variations_of(std::move(*whole), job, reread);
  job.seconds = seconds_since(started);
  return job;
}

std::vector<NamedLoad> loads_of(const Problem& problem) {
  const auto* model = std::get_if<models::Structure>(&problem.model);
  if (!model) return {};
  const ModelInput input{names_in(*model), {}};
  std::vector<NamedLoad> loads;
  const auto add = [&](const char* key, size_t place, const char* member, const std::string& text) {
    loads.push_back({fmt::format("{} {}: {}", key, place + 1, text),
                     input.formula(fmt::format("{}[{}].{}", key, place + 1, member), text, {"t"})});
  };
  for (size_t i = 0; i < model->ground.size(); ++i)
    add("ground", i, "acceleration", model->ground[i].acceleration);
  for (size_t i = 0; i < model->load.size(); ++i)
    add("load", i, "amplitude", model->load[i].amplitude);
  return loads;
}

}  // namespace hbvm
