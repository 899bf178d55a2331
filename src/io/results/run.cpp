#include "io/results/run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/ranks.hpp"

namespace hbvm::io {

Run::Run(const Problem& problem, Integrator& integrator, std::span<Observer* const> observers,
         const Snapshot* saved)
    : problem_(problem),
      integrator_(integrator),
      observers_(observers),
      finder_(problem.events, integrator),
      log_(problem.setup, problem.options.time.start) {
  if (saved) {
    Archive archive(*saved);
    exchange(archive);
  } else {
    observe();
  }
}

bool Run::step() {
  try {
    if (!integrator_.step()) return false;
    // An event may cut the step short, so they are found before anything sees it.
    if (!problem_.events.empty()) find_events();
    observe();
    return true;
  } catch (const std::bad_alloc&) {
    if (ranks().size() > 1) {  // the others cannot be asked to save the last step
      throw RunFailure(fmt::format(
          "out of memory on rank {} at t = {}; --resume goes on from the last checkpoint",
          ranks().rank(), integrator_.record().t));
    }
    out_of_memory_ = true;
    return false;
  }
}

void Run::find_events() {
  for (const Occurrence& found : finder_.after_step()) {
    const Occurrence event{found.name, found.t, table_of(problem_.setup, found.t, found.y)};
    for (Observer* observer : observers_) observer->note_event(event);
    ++occurrences_;
    const auto stop = std::ranges::find_if(problem_.events, [&](const Event& wanted) {
      return wanted.stop && wanted.name == found.name;
    });
    if (stop != problem_.events.end()) stopped_by_ = stop - problem_.events.begin();
  }
}

void Run::observe() {
  const std::span<const double> values = log_.enter(integrator_);
  for (Observer* observer : observers_) {
    if (!values.empty()) observer->note_invariants(values);
    observer->observe(integrator_);
  }
}

Outcome Run::outcome() const {
  Outcome outcome{
      .summary = integrator_.summary(), .notes = problem_.setup.notes, .invariants = log_.drifts()};
  Summary& summary = outcome.summary;
  const double t = summary.time.reached;
  if (out_of_memory_ || integrator_.running()) {
    summary.status = out_of_memory_ ? Status::failed : Status::interrupted;
    summary.message =
        fmt::format("{} at t = {}", out_of_memory_ ? "out of memory" : "interrupted", t);
  } else if (stopped_by_ >= 0 && summary.status == Status::ok && t != problem_.options.time.end) {
    summary.message = fmt::format("the event \"{}\" stopped the run at t = {}",
                                  problem_.events.at(stopped_by_).name, t);
  }
  if (!problem_.events.empty()) outcome.events = occurrences_;
  for (const Drift& drift : outcome.invariants) {
    if (std::isfinite(drift.max_abs_drift)) continue;
    summary.warnings.push_back(
        fmt::format("The invariant \"{}\" became infinite or NaN.", drift.name));
  }
  for (const Observer* observer : observers_) observer->add_to(outcome);
  return outcome;
}

Snapshot Run::save() {
  Snapshot snapshot = integrator_.save();
  Archive archive(snapshot);
  exchange(archive);
  return snapshot;
}

void Run::exchange(Archive& archive) {
  archive.numbers("events", occurrences_, stopped_by_);
  log_.exchange(archive);
}

std::vector<double> table_of(const Setup& setup, double t, std::vector<double> state) {
  if (!setup.present) return state;
  std::vector<double> table(setup.layout.own_size());
  setup.present(t, state, table);
  return table;
}

std::unique_ptr<Integrator> make_integrator(Problem& problem) {
  try {
    return std::make_unique<Integrator>(*problem.setup.model, problem.setup.initial,
                                        problem.options);
  } catch (const OptionError& error) {
    rethrow_with_place(error, problem.document);
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", problem.document.name, error.what()));
  }
}

Outcome run(const Problem& problem, Integrator& integrator, std::span<Observer* const> observers,
            const std::atomic<bool>& interrupted, Clock::time_point started) {
  const double setup_seconds = seconds_since(started);

  started = Clock::now();
  Outcome outcome;
  try {
    Run steps(problem, integrator, observers);
    while (!interrupted.load(std::memory_order_relaxed) && steps.step()) {
    }
    outcome = steps.outcome();
  } catch (const OptionError& error) {
    rethrow_with_place(error, problem.document);
  }
  outcome.seconds = {setup_seconds, seconds_since(started)};

  started = Clock::now();
  std::vector<double> state(problem.setup.initial.size());
  integrator.state(state);
  outcome.final_table = table_of(problem.setup, integrator.record().t, std::move(state));
  for (Observer* observer : observers) observer->finish(outcome);
  outcome.seconds.output = seconds_since(started);
  return outcome;
}

}  // namespace hbvm::io
