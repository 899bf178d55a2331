#include "api/grid_problem.hpp"

#include <fmt/format.h>

#include "api/problem.hpp"
#include "base/option_error.hpp"
#include "integrate/control/step_control.hpp"
#include "models/spectral/derivatives.hpp"
#include "run/cells/first_cells.hpp"
#include "run/memory_store.hpp"
#include "system/options.hpp"

namespace hbvm {
namespace {

// Null for a model without a grid.
template <class Any>
auto* cells_in(Any& model) {
  using Pointer = std::conditional_t<std::is_const_v<Any>, const Cells*, Cells*>;
  return std::visit(
      [](auto& chosen) -> Pointer {
        if constexpr (requires { chosen.cells; }) return &chosen.cells;
        return nullptr;
      },
      model);
}

void require_formulas(const Problem& problem, const Keys& keys) {
  for (const auto& [name, values] : problem.initial) {
    if (std::holds_alternative<std::vector<double>>(values.data))
      throw OptionError("initial." + name, needs_formula_for_new_grids);
  }
  for (const Key& key : keys) {
    const auto* field = std::get_if<Key::OnGrid>(&key.member);
    if (field != nullptr && !field->values->empty())
      throw OptionError(fmt::format("model.{}", key.name), needs_formula_for_new_grids);
  }
}

void add_initial_values(GridDemands& demands, const Layout& layout, ModelInput& input) {
  for (const std::string& name : layout.fields) {
    const auto field = std::get<Formula>(input.field(name, coordinate_names(layout.grid)));
    if (field.constant() == 0.0) continue;
    if (layout.pairing == Layout::Pairing::complex && !demands.initial.empty()) {
      demands.initial[0].parts.push_back(field);
    } else {
      const bool is_displacement =
          layout.pairing == Layout::Pairing::motion && name == layout.fields[0];
      demands.initial.push_back({"initial." + name, {field}, is_displacement});
    }
  }
}

// Each formula may have any variable of any kind here. The model's builder is stricter.
void add_coefficients(GridDemands& demands, const Layout& layout, const Keys& keys,
                      const ModelInput& input, const TimeOptions& time) {
  const Names place = coordinate_names(layout.grid);
  Names variables = with(names_of(all_derivatives(layout.fields, static_cast<int>(place.size()))),
                         with(place, {"t"}));
  if (layout.pairing == Layout::Pairing::complex) variables.emplace_back("rho");
  std::erase_if(variables, [&](const std::string& name) {
    return input.scope.parameters.contains(name) || input.scope.definitions.contains(name) ||
           input.scope.records.contains(name);
  });
  const VariableList known(variables);
  for (const Key& key : keys) {
    const auto* field = std::get_if<Key::OnGrid>(&key.member);
    const auto* text = field != nullptr ? &field->formula : std::get_if<std::string*>(&key.member);
    if (text == nullptr) continue;
    const std::string name = fmt::format("model.{}", key.name);
    demands.add_coefficients(name, input.parse(**text, name, known), time);
  }
}

GridDemands demands_of(Problem& problem) {
  check_options(problem.options);
  const TimeOptions& time = problem.options.time;
  const Kind kind = kind_of_any(problem.model);
  const Layout layout = kind.layout(problem.initial);
  const Series fitting(layout.grid);  // walls that no series fits are the first thing to say
  if (!is_adaptive(time)) {
    throw OptionError("model.cells",
                      "\"auto\" chooses them for a tolerance, and a fixed time.step has none; give "
                      "time.tolerance, or the cells");
  }
  require_formulas(problem, kind.keys);
  GridDemands demands{.grid = layout.grid, .tolerance = grid_tolerance(time)};
  const Cells& given = *cells_in(problem.model);
  for (size_t a = 0; a < layout.grid.axes.size(); ++a)
    demands.is_free.push_back(given[a % given.size()] == models::automatic);
  ModelInput input{scope_of(problem.model), problem.initial};
  add_initial_values(demands, layout, input);
  add_coefficients(demands, layout, kind.keys, input, time);
  return demands;
}

std::string note_on(const std::vector<Cells>& grids) {
  if (grids.size() == 1)
    return fmt::format("The tolerance asks for {} cells at the start.", cells_text(grids[0]));
  Names outgrown;
  for (size_t i = 0; i + 1 < grids.size(); ++i) outgrown.push_back(cells_text(grids[i]));
  return fmt::format("The solution outgrew {} cells, so the run started again, on {}.",
                     fmt::join(outgrown, ", then "), cells_text(grids.back()));
}

// All that the job on any grid is made from.
struct Recipe {
  Problem problem;
  GridDemands demands;
  Reread reread;
};

Job job_from(const std::shared_ptr<const Recipe>& recipe, const std::vector<Cells>& grids,
             double seconds, Facts* facts) {
  const Clock::time_point started = Clock::now();
  const auto job_on = [recipe](const std::vector<Cells>& later, double spent) {
    return job_from(recipe, later, spent, nullptr);
  };
  Job job = build_job(with_cells(recipe->problem, grids.back()), facts,
                      AutomaticCells{recipe->demands.is_free, grids,
                                     rough_ends(recipe->demands, grids.back()), job_on},
                      recipe->reread);
  job.setup.notes.push_back(note_on(grids));
  job.seconds = seconds + seconds_since(started);
  return job;
}

}  // namespace

Problem with_cells(Problem problem, const Cells& cells) {
  *cells_in(problem.model) = cells;
  return problem;
}

bool has_automatic_cells(const models::Any& model) {
  const Cells* cells = cells_in(model);
  return cells != nullptr && std::ranges::count(*cells, models::automatic) > 0;
}

Job on_automatic_grid(Problem problem, Facts* facts, const Reread& reread) {
  const Clock::time_point started = Clock::now();
  GridDemands demands = demands_of(problem);
  const Cells cells = first_cells(demands);
  return job_from(
      std::make_shared<const Recipe>(Recipe{std::move(problem), std::move(demands), reread}),
      {cells}, seconds_since(started), facts);
}

GridStudy converge_in_space(Problem problem, std::optional<int> halvings) {
  constexpr std::array usual_halvings{4, 3, 2};  // by the number of axes
  if (cells_in(problem.model) == nullptr)
    throw OptionError("model.kind", "this model has no grid for --grid to refine");
  const Kind kind = kind_of_any(problem.model);
  require_formulas(problem, kind.keys);
  Names notes;
  if (!problem.output.events.empty()) notes.emplace_back("Events are left out.");
  problem.output = {};
  Cells first = cells_of(kind.layout(problem.initial).grid);
  if (has_automatic_cells(problem.model)) {
    const Job lasting = on_lasting_grid(prepare(problem));
    first = cells_of(lasting.setup.layout.grid);
    notes.push_back(lasting.setup.notes.back());
  }
  GridStudy study =
      study_grids([&](const Cells& cells) { return build_job(with_cells(problem, cells)); }, first,
                  halvings.value_or(usual_halvings[first.size() - 1]));
  study.notes.insert(study.notes.begin(), notes.begin(), notes.end());
  return study;
}

}  // namespace hbvm
