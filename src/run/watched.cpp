#include "run/watched.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/option_error.hpp"
#include "formula/lexer.hpp"
#include "integrate/events/event_bounds.hpp"
#include "run/history.hpp"
#include "run/observables.hpp"

namespace hbvm {
namespace {

// Puts before them the invariants that they need.
std::vector<Observable> with_needed(const Setup& setup, std::vector<Observable> needed) {
  for (auto other = setup.invariants.rbegin(); other != setup.invariants.rend(); ++other) {
    const auto uses_it = [&](const Observable& user) {
      return user.formula.depends_on(other->name);
    };
    if (std::ranges::any_of(needed, uses_it)) needed.insert(needed.begin(), *other);
  }
  return needed;
}

// Evaluates the formula last.
std::shared_ptr<Observables> compile(const Setup& setup, const Formula& formula) {
  return std::make_shared<Observables>(setup, with_needed(setup, {{"", formula}}));
}

// A probe is sampled many times in a step, so its invariant must not need the whole state.
void watch_probed_invariants(Job& job) {
  const Setup& setup = job.setup;
  std::vector<Observable> probed;
  for (const Probe& probe : job.probes) {
    if (probe.of != Probe::Of::invariant) continue;
    const Observable& invariant =
        *std::ranges::find(setup.invariants, probe.name, &Observable::name);
    if (invariant.function || compile(setup, invariant.formula)->numbered_places() == nullptr) {
      throw OptionError(
          "output.probes",
          fmt::format("the invariant '{}' needs the whole state; a probe can follow a formula of "
                      "single unknowns, such as {}",
                      probe.name, setup.layout.entry_name(0, 0)));
    }
    probed.push_back({"", invariant.formula});
  }
  if (probed.empty()) return;
  const std::vector<Observable> all = with_needed(setup, probed);
  job.probed_invariants = std::make_shared<Observables>(setup, all);
  int index = static_cast<int>(all.size() - probed.size());
  for (Probe& probe : job.probes) {
    if (probe.of == Probe::Of::invariant) probe.index = index++;
  }
  const std::vector<Index>& places = *job.probed_invariants->numbered_places();
  job.numbered_places.insert(job.numbered_places.end(), places.begin(), places.end());
}

// Writes out the invariants that have narrow features, so that bounds see them. Sums cannot be, and
// the others are better sampled, as their terms tend to cancel.
Formula with_narrow_invariants(const Setup& setup, const StateNames& names, Formula formula) {
  Names variables = names.scalars();
  const Names taken = with(variables, names.columns);  // these never mean an invariant
  for (const Observable& invariant : setup.invariants) variables.push_back(invariant.name);
  std::vector<Observable> narrow;
  const auto written_out = [&](Formula user) {
    for (const Observable& used : narrow) user = user.substitute(used.name, used.formula);
    return user;
  };
  for (const auto& [name, given, function] : setup.invariants) {
    if (function) continue;
    const Formula whole = written_out(given);
    const auto is_used = [&](const std::string& column) { return whole.depends_on(column); };
    if (std::ranges::count(taken, name) == 0 && std::ranges::none_of(names.columns, is_used) &&
        EventBounds::has_narrow_features(whole, variables))
      narrow.push_back({name, whole});
  }
  return written_out(std::move(formula));
}

WatchedEvent watch(Job& job, const StateNames& names, const Formula& when) {
  const Setup& setup = job.setup;
  const Formula formula = with_narrow_invariants(setup, names, when);
  const std::shared_ptr<Observables> values = compile(setup, formula);
  WatchedEvent event;
  event.when = [values](double t, std::span<const double> y) { return (*values)(t, y).back(); };
  if (const std::vector<Index>* places = values->numbered_places()) {
    job.numbered_places.insert(job.numbered_places.end(), places->begin(), places->end());
    event.of_values = [values](double t, std::span<const Index> at, std::span<const double> given) {
      return values->from_values(t, at, given).back();
    };
  }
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

// Null for a function of the user's own.
const Expression* expression_in(const StateFunction& quantity, const std::string& key) {
  if (!quantity) throw OptionError(key, "needs a function or an Expression");
  return quantity.target<Expression>();
}

class WatchList {
 public:
  WatchList(Job& job, const ModelInput& input)
      : job_(job), input_(input), names_(job.setup.layout) {
    for (const auto& [name, text] : input.scope.definitions) admit_names(text);
    const auto admit = [&](const StateFunction& quantity) {
      if (const auto* expression = quantity.target<Expression>()) admit_names(expression->text);
    };
    for (const Invariant& invariant : job.output.invariants) admit(invariant.value);
    for (const Event& event : job.output.events) admit(event.when);
    known_ = with(names_.scalars(), names_.columns);
    for (const Observable& own : job.setup.invariants) offer(own.name);
  }

  void add(const Invariant& wanted) {
    const std::string& name = wanted.name;
    const std::string key = "invariants." + name;
    if (name.find_first_not_of(" \t") == std::string::npos)
      throw OptionError(key, "an invariant needs a name");
    if (std::ranges::count(history_columns, name) > 0)
      throw OptionError(key, "history.csv already has a column of this name; choose another");
    if (std::ranges::count(job_.output.invariants, name, &Invariant::name) > 1)
      throw OptionError(key, "two invariants have this name");
    // One of the model's own gives way to the user's.
    std::vector<Observable>& invariants = job_.setup.invariants;
    if (std::erase_if(invariants, [&](const Observable& own) { return own.name == name; }) > 0)
      std::erase(known_, name);
    if (const Expression* expression = expression_in(wanted.value, key); !expression) {
      invariants.push_back({name, 0, wanted.value});
    } else if (const std::optional<Formula> density = with_derivatives(expression->text, key)) {
      invariants.push_back({name, 0, job_.setup.series->integral_of(*density)});
      input_.note("invariant", fmt::format("{} = {}", name, density->text()));
    } else {
      invariants.push_back({name, parse(expression->text, key)});
      input_.note("invariant", fmt::format("{} = {}", name, invariants.back().formula.text()));
    }
    offer(name);
  }

  void add(const Event& wanted) {
    const std::string key = fmt::format("events[{}]", job_.events.size() + 1);
    if (std::abs(wanted.direction) > 1)
      throw OptionError(key + ".direction",
                        fmt::format("expected -1, 0 or 1, not {}", wanted.direction));
    WatchedEvent event = expression_in(wanted.when, key + ".when")
                             ? of_formula(wanted, key + ".when")
                             : of_function(wanted);
    event.direction = wanted.direction;
    event.stop = wanted.stop;
    job_.events.push_back(std::move(event));
  }

 private:
  // A name that the user has given to something else keeps that meaning.
  void admit_names(std::string_view text) {
    for (Token token = read_token(text, 0);
         token.kind != Token::Category::end && !token.text.empty();
         token = read_token(text, token.offset + token.text.size())) {
      const std::string name(token.text);
      const Scope& scope = input_.scope;
      if (!scope.parameters.contains(name) && !scope.definitions.contains(name) &&
          !scope.records.contains(name) &&
          std::ranges::count(job_.output.invariants, name, &Invariant::name) == 0)
        names_.admit(job_.setup.layout, name);
    }
  }

  WatchedEvent of_function(const Event& wanted) const {
    WatchedEvent event{wanted};
    if (!job_.setup.present) return event;
    event.when = [when = wanted.when, present = job_.setup.present,
                  table = std::vector<double>(job_.setup.layout.own_size())](
                     double t, std::span<const double> state) mutable {
      present(t, state, table);
      return when(t, table);
    };
    return event;
  }

  WatchedEvent of_formula(const Event& wanted, const std::string& key) const {
    const Formula when = parse(wanted.when.target<Expression>()->text, key);
    for (const std::string& column : names_.columns) {
      if (!when.depends_on(column)) continue;
      const Layout& layout = job_.setup.layout;
      const std::string single =
          layout.form == Layout::Form::bodies ? "one body's, such as x1, or "
          : layout.form == Layout::Form::unknowns
              ? fmt::format("one unknown's, such as {}, or ", layout.entry_name(0, 0))
              : "";
      throw OptionError(
          key, fmt::format("{} has many values; use {}the name of an invariant, which sums them",
                           column, single));
    }
    if (when.constant()) throw OptionError(key, "this is a constant, so it never crosses zero");
    WatchedEvent event = watch(job_, names_, when);
    event.name = wanted.name.empty() ? when.text() : wanted.name;
    constexpr std::array ways{"falls through", "crosses", "rises through"};
    input_.note("event",
                fmt::format("{}: {} {} 0{}", event.name, when.text(), ways[wanted.direction + 1],
                            wanted.stop ? ", and stops the run" : ""));
    return event;
  }

  // Later formulas may use an invariant's name, unless it already means something.
  void offer(const std::string& name) {
    const bool taken = input_.scope.parameters.contains(name) ||
                       input_.scope.definitions.contains(name) ||
                       std::ranges::count(known_, name) > 0;
    if (!taken && is_name(name)) known_.push_back(name);
  }

  // The formula, if it uses a derivative of a field.
  std::optional<Formula> with_derivatives(const std::string& text, const std::string& key) const {
    if (!job_.setup.series) return std::nullopt;
    Names derivatives = job_.setup.series->derivatives;
    std::erase_if(derivatives,
                  [&](const std::string& name) { return std::ranges::count(known_, name) > 0; });
    const Formula formula = input_.parse(text, key, VariableList(with(known_, derivatives)));
    if (formula.degree(derivatives) == 0) return std::nullopt;
    return input_.parse(text, key, VariableList(with(with(names_.columns, derivatives), {"t"})));
  }

  Formula parse(const std::string& text, const std::string& key) const {
    Formula formula = input_.parse(text, key, VariableList(known_));
    const double value =
        (*compile(job_.setup, formula))(job_.options.time.start, job_.setup.initial).back();
    if (!std::isfinite(value)) throw OptionError(key, "is not finite at the initial state");
    return formula;
  }

  Job& job_;
  const ModelInput& input_;
  StateNames names_;
  Names known_;  // all that the next formula may use
};

}  // namespace

double Expression::operator()(double /*t*/, std::span<const double> /*y*/) const {
  throw InputError(fmt::format("the expression '{}' can be evaluated only by a run", text));
}

void add_watched(Job& job, const ModelInput& input) {
  if (job.output.invariants.empty() && job.output.events.empty()) return;
  WatchList list(job, input);
  for (const Invariant& invariant : job.output.invariants) list.add(invariant);
  for (const Event& event : job.output.events) list.add(event);
  watch_probed_invariants(job);
  const Observables invariants(job.setup, job.setup.invariants);
  if (const std::vector<Index>* places = invariants.numbered_places())
    job.numbered_places.insert(job.numbered_places.end(), places->begin(), places->end());
}

}  // namespace hbvm
