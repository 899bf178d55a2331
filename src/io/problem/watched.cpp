#include "io/problem/watched.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "integrate/events/event_bounds.hpp"
#include "io/files/text.hpp"
#include "io/problem/kinds.hpp"
#include "io/results/history.hpp"
#include "run/observables.hpp"

namespace hbvm::io {
namespace {

// Evaluates the formula last, after only the invariants that it needs.
std::shared_ptr<Observables> compile(const Setup& setup, const Formula& formula) {
  std::vector<Invariant> needed{{"", formula}};
  for (auto other = setup.invariants.rbegin(); other != setup.invariants.rend(); ++other) {
    const auto uses_it = [&](const Invariant& user) {
      return user.formula.depends_on(other->name);
    };
    if (std::ranges::any_of(needed, uses_it)) needed.insert(needed.begin(), *other);
  }
  return std::make_shared<Observables>(setup, needed);
}

// Writes out the invariants that have narrow features, so that bounds see them. Sums cannot be, and
// the others are better sampled, as their terms tend to cancel.
Formula with_narrow_invariants(const Setup& setup, const StateNames& names, Formula formula) {
  Names variables = names.scalars();
  const Names taken = with(variables, names.columns);  // these never mean an invariant
  for (const Invariant& invariant : setup.invariants) variables.push_back(invariant.name);
  std::vector<Invariant> narrow;
  const auto written_out = [&](Formula user) {
    for (const Invariant& used : narrow) user = user.substitute(used.name, used.formula);
    return user;
  };
  for (const auto& [name, given] : setup.invariants) {
    const Formula whole = written_out(given);
    const auto is_used = [&](const std::string& column) { return whole.depends_on(column); };
    if (std::ranges::count(taken, name) == 0 && std::ranges::none_of(names.columns, is_used) &&
        EventBounds::has_narrow_features(whole, variables))
      narrow.push_back({name, whole});
  }
  return written_out(std::move(formula));
}

WatchedEvent watch(const Setup& setup, const StateNames& names, const Formula& when) {
  const Formula formula = with_narrow_invariants(setup, names, when);
  const std::shared_ptr<Observables> values = compile(setup, formula);
  WatchedEvent event;
  event.when = [values](double t, std::span<const double> y) { return (*values)(t, y).back(); };
  if (const Names arguments = values->last_variables();
      EventBounds::are_needed(formula, arguments)) {
    const auto is_entry = [&](const std::string& name) { return names.entries.contains(name); };
    event.bounds =
        std::make_shared<EventBounds>(formula, arguments, std::ranges::all_of(arguments, is_entry));
    event.last_arguments = [values](std::vector<double>& out) { values->last_arguments(out); };
  }
  return event;
}

bool is_name(const std::string& text) {
  try {
    check_name(text);
    return true;
  } catch (const InputError&) {
    return false;
  }
}

class Reader {
 public:
  Reader(const Scope& scope, Problem& problem)
      : scope_(scope), problem_(problem), names_(problem.setup.layout), scalars_(names_.scalars()) {
    for (const Invariant& own : problem.setup.invariants) offer(own.name);
  }

  void read_invariant(const Setting& setting) {
    const std::string& name = setting.name();
    if (trim(name).empty()) setting.fail("an invariant needs a name");
    if (std::ranges::count(history_columns, name) > 0) {
      setting.fail("history.csv already has a column of this name; choose another");
    }
    // One of the model's own gives way to the user's.
    std::vector<Invariant>& invariants = problem_.setup.invariants;
    if (std::erase_if(invariants, [&](const Invariant& own) { return own.name == name; }) > 0) {
      std::erase(scalars_, name);
    }
    const Formula formula = read_formula(setting, with(scalars_, names_.columns));
    invariants.push_back({name, formula});
    problem_.facts.push_back({"invariant", fmt::format("{} = {}", name, formula.text())});
    offer(name);
  }

  void read_event(const Setting& table) {
    table.with_keys({"name", "when", "direction", "stop"});
    const Formula when = read_formula(table["when"], with(scalars_, names_.columns));
    for (const std::string& column : names_.columns) {
      if (!when.depends_on(column)) continue;
      const Layout& layout = problem_.setup.layout;
      table["when"].fail(
          fmt::format("{} has many values; use {}the name of an invariant, which sums them", column,
                      layout.names.empty() ? "" : "one body's, such as x1, or "));
    }
    if (when.constant()) table["when"].fail("this is a constant, so it never crosses zero");
    WatchedEvent event = watch(problem_.setup, names_, when);
    event.name = table["name"] ? table["name"].text() : when.text();
    if (const Setting direction = table["direction"]) {
      event.direction = direction.small_integer();
      if (std::abs(event.direction) > 1) {
        direction.fail(fmt::format("expected -1, 0 or 1, not {}", event.direction));
      }
    }
    if (const Setting stop = table["stop"]) event.stop = stop.boolean();
    constexpr std::array ways{"falls through", "crosses", "rises through"};
    problem_.facts.push_back(
        {"event", fmt::format("{}: {} {} 0{}", event.name, when.text(), ways[event.direction + 1],
                              event.stop ? ", and stops the run" : "")});
    problem_.events.push_back(std::move(event));
  }

 private:
  // Later formulas may use an invariant's name, unless it already means something.
  void offer(const std::string& name) {
    if (scope_.parameters.contains(name) || scope_.definitions.contains(name) ||
        std::ranges::count(with(scalars_, names_.columns), name) > 0) {
      return;
    }
    if (is_name(name)) scalars_.push_back(name);
  }

  Formula read_formula(const Setting& setting, const Names& variables) const {
    Formula formula = setting.formula(variables);
    const std::shared_ptr<Observables> values = compile(problem_.setup, formula);
    const double value = (*values)(problem_.options.time.start, problem_.setup.initial).back();
    if (!std::isfinite(value)) setting.fail("is not finite at the initial state");
    return formula;
  }

  const Scope& scope_;
  Problem& problem_;
  StateNames names_;
  Names scalars_;
};

}  // namespace

void read_watched(const Setting& root, const Scope& scope, Problem& problem) {
  const Setting events = root["events"];
  if (!root["invariants"] && !events) return;
  Reader reader(scope, problem);
  for (const Setting& invariant : root["invariants"].members()) reader.read_invariant(invariant);
  if (!events) return;
  for (const Setting& event : events.one_or_list()) reader.read_event(event);
}

}  // namespace hbvm::io
