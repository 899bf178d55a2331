#include "io/problem/problem.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "api/grid_problem.hpp"
#include "api/problem.hpp"
#include "formula/spelling.hpp"
#include "io/files/text.hpp"
#include "io/problem/array_settings.hpp"
#include "io/problem/keys.hpp"
#include "io/problem/label_settings.hpp"
#include "io/problem/records.hpp"
#include "io/problem/state_values.hpp"
#include "run/timer.hpp"
#include "system/options.hpp"

namespace hbvm::io {
namespace {

// An empty model of each kind that a file can name.
template <class... Structs>
std::vector<models::Any> one_of_each(const std::variant<Structs...>&) {
  std::vector<models::Any> all{Structs{}...};
  std::erase_if(all, [](models::Any& model) { return kind_of_any(model).name.empty(); });
  return all;
}

models::Any read_kind(const Setting& model) {
  if (!model["kind"]) {
    for (const Setting& key : model.members()) {
      if (nearest_word(key.name(), {"kind"})) key.fail("unknown key; did you mean 'kind'?");
    }
  }
  std::vector<models::Any> all = one_of_each(models::Any{});
  std::vector<std::string_view> names, splitting;
  for (models::Any& candidate : all) {
    const Kind kind = kind_of_any(candidate);
    names.push_back(kind.name);
    if (kind.splits) splitting.push_back(kind.name);
  }
  const size_t chosen = model["kind"].choice(names);
  if (ranks().distributed() && std::ranges::count(splitting, names[chosen]) == 0) {
    const std::string_view last = splitting.back();
    splitting.pop_back();
    model["kind"].fail(fmt::format("hbvm-mpi runs {} and {}; for {}, use hbvm",
                                   join(splitting, ", "), last, names[chosen]));
  }
  return all[chosen];
}

// `root` reads its formulas in `scope`, so each name is usable as soon as it is entered.
void read_names(const Setting& root, Scope& scope, Facts& facts) {
  const std::vector<Setting> parameters = root["parameters"].members();
  const auto enter = [&](const Setting& setting) {
    try {
      check_name(setting.name());
    } catch (const InputError& error) {
      setting.fail(error.what());
    }
    if (scope.parameters.contains(setting.name()) || scope.definitions.contains(setting.name())) {
      setting.fail("this name is also a parameter");
    }
    if (setting.get_if<std::string>()) {
      scope.definitions[setting.name()] = setting.text();
    } else {
      scope.parameters[setting.name()] = setting.number();
    }
  };
  // A parameter that is a formula starts as a definition, so that their order does not matter.
  std::ranges::for_each(parameters, enter);
  std::ranges::for_each(root["definitions"].members(), enter);
  read_records(root["records"], scope, facts);
  for (const Setting& parameter : parameters) {
    const double value = parameter.number();
    scope.definitions.erase(parameter.name());
    scope.parameters[parameter.name()] = value;
  }
}

void give_names(const Scope& scope, auto& model) {
  if constexpr (requires { model.parameters; }) {
    model.parameters.insert(scope.parameters.begin(), scope.parameters.end());
    model.definitions.insert(scope.definitions.begin(), scope.definitions.end());
    for (const auto& [name, record] : scope.records)
      model.records[name] = {record->times(), record->values()};
  }
}

SolverOptions read_solver(const Setting& table, Facts& facts) {
  SolverOptions solver;
  const Setting poles = read_keys(table, keys_of(solver), facts)["poles"];
  if (!poles.get_if<Value::List>()) {
    if (poles) solver.poles = static_cast<Poles>(poles.choice(names_of(solver.poles)));
    return solver;
  }
  for (const Setting& pole : poles.list()) {
    const std::vector<Setting> parts =
        pole.get_if<Value::List>() ? pole.list(2) : std::vector{pole};
    solver.pole_list.emplace_back(parts[0].number(), parts.size() > 1 ? parts[1].number() : 0);
  }
  if (solver.pole_list.empty()) poles.fail("the list is empty");
  return solver;
}

Options read_options(const Setting& root, Facts& facts) {
  Options options;
  read_keys(root["time"], keys_of(options.time), facts);
  const Setting k = read_keys(root["method"], keys_of(options.method), facts)["k"];
  options.method.gauss = k.is_word("s");
  if (k && !options.method.gauss && !k.is_word("auto")) options.method.k = k.integer();
  options.solver = read_solver(root["solver"], facts);
  read_keys(root["sensitivities"], keys_of(options.sensitivities), facts);
  check_options(options);  // before any large file is read
  return options;
}

void read_output(const Setting& root, const Layout& layout, ProblemFile& file) {
  Output& output = file.problem.output;
  const Setting table = read_keys(root["output"], keys_of(output), file.facts);
  output.history = true;
  output.states_for_plots = !table["times"];
  output.probes = read_probes(table["probes"], layout);
  if (const Setting seconds = table["checkpoint_seconds"]) {
    file.checkpoint_seconds = seconds.number();
    if (*file.checkpoint_seconds < 0) seconds.fail("must not be negative");
  }
  for (const Setting& invariant : root["invariants"].members())
    output.invariants.push_back({invariant.name(), Expression{invariant.formula_text()}});
  for (const Setting& listed :
       root["events"] ? root["events"].one_or_list() : std::vector<Setting>()) {
    Event& event = output.events.emplace_back();
    Expression when;
    const Setting name = read_keys(listed,
                                   {{"name", Key::Special{}},
                                    {"when", &when.text, Key::required},
                                    {"direction", &event.direction},
                                    {"stop", &event.stop}},
                                   file.facts)["name"];
    event.when = when;
    if (name) event.name = name.text();
  }
}

// Before they are read, since they would be held against a grid that is not yet chosen.
void refuse_arrays_for_automatic_cells(const Setting& root, const Keys& keys) {
  const Setting cells = root["model"]["cells"];
  const auto is_automatic = [](const Setting& axis) { return axis.is_word("auto"); };
  if (!cells || std::ranges::none_of(cells.one_or_list(), is_automatic)) return;
  std::vector<Setting> fields = root["initial"].members();
  for (const Key& key : keys) {
    if (std::holds_alternative<Key::OnGrid>(key.member)) fields.push_back(root["model"][key.name]);
  }
  for (const Setting& field : fields) {
    if (!is_formula(field)) field.fail(needs_formula_for_new_grids);
  }
}

void read_tables(ProblemFile& file, bool has_model) {
  Problem& problem = file.problem;
  Scope scope;
  const Setting root =
      Setting(file.document, scope)
          .with_keys({"model", "initial", "time", "method", "solver", "parameters", "definitions",
                      "records", "invariants", "events", "output", "sensitivities"});
  read_names(root, scope, file.facts);
  if (!has_model) problem.model = read_kind(root["model"]);
  problem.options = read_options(root, file.facts);

  Kind kind = kind_of_any(problem.model);
  file.facts.insert(file.facts.begin(), {"model", fmt::format("{}: {}", kind.name, kind.equation)});
  kind.keys.insert(kind.keys.begin(), {"kind", Key::Special{}});
  if (!has_model) refuse_arrays_for_automatic_cells(root, kind.keys);
  read_keys(root["model"], kind.keys, file.facts);
  complete_labelled_matrices(root["model"], kind.keys, file.facts);
  std::visit([&](auto& model) { give_names(scope, model); }, problem.model);

  const Layout layout = kind.layout(problem.initial);
  if (!has_model) problem.initial = read_initial(root["initial"], layout, kind.takes_rate);
  TimeOptions& time = problem.options.time;
  problem.options.initial_rate = read_initial_rate(root["initial"], layout, time.caputo > 1);
  time.absolute_tolerance = read_absolute_tolerance(root["time"]["absolute_tolerance"], layout);
  read_output(root, layout, file);
}

}  // namespace

ProblemFile read_problem(Document document, std::optional<Problem> given) {
  ProblemFile file{.document = std::move(document)};
  if (given) file.problem = std::move(*given);
  const Clock::time_point started = Clock::now();
  with_places(file.document, [&] { read_tables(file, given.has_value()); });
  file.seconds = seconds_since(started);
  return file;
}

Reread reread_of(const ProblemFile& file) {
  if (file.problem.options.sensitivities.of.empty()) return {};
  return [document = std::make_shared<const Document>(file.document)](const std::string& parameter,
                                                                      double value) {
    Document other = *document;
    value_at(other, "parameters." + parameter) = {value};
    return read_problem(std::move(other)).problem;
  };
}

SolverOptions read_solver_options(const Document& document) {
  const Scope scope;
  Facts unused;
  return read_solver(Setting(document, scope)["solver"], unused);
}

std::vector<std::string> all_keys() {
  std::vector<std::string> all;
  const auto add = [&](std::string_view table, const Keys& keys) {
    for (const Key& key : keys) all.push_back(fmt::format("{}.{}", table, key.name));
  };
  Problem problem;
  add("time", keys_of(problem.options.time));
  add("method", keys_of(problem.options.method));
  add("solver", keys_of(problem.options.solver));
  add("sensitivities", keys_of(problem.options.sensitivities));
  add("output", keys_of(problem.output));
  for (models::Any& model : one_of_each(problem.model)) {
    const Kind kind = kind_of_any(model);
    add(kind.name, kind.keys);
  }
  return all;
}

void rethrow_with_place(const OptionError& error, const Document& document) {
  const Scope scope;
  const Setting setting = Setting(document, scope).nearest(error.key());
  const std::string_view cause = std::string_view(error.what()).substr(error.key().size() + 2);
  std::error_code unused;
  const std::string path = setting.path();
  setting.fail_as(error.key(), std::filesystem::is_regular_file(path, unused)
                                   ? fmt::format("{}: {}", path, cause)
                                   : std::string(cause));
}

}  // namespace hbvm::io
