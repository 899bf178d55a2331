#include "io/results/run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "integrate/events.hpp"

namespace hbvm::io {
namespace {

std::vector<double> current_table(const Setup& setup, const Integrator& integrator) {
  std::vector<double> state(setup.initial.size());
  integrator.state(state);
  return table_of(setup, integrator.record().t, std::move(state));
}

// A problem's events and invariants, followed for the observers.
class Watch {
 public:
  Watch(const Problem& problem, Integrator& integrator, std::span<Observer* const> observers)
      : problem_(problem),
        integrator_(integrator),
        observers_(observers),
        finder_(problem.events, integrator),
        log_(problem.setup, problem.options.time.start) {}

  // An event may cut the step short, so they are found before anything sees it.
  bool step() {
    if (!integrator_.step()) return false;
    if (problem_.events.empty()) return true;
    for (const Occurrence& found : finder_.after_step()) {
      const Occurrence event{found.name, found.t, table_of(problem_.setup, found.t, found.y)};
      for (Observer* observer : observers_) observer->note_event(event);
      ++occurrences_;
      const auto stops = [&](const Event& wanted) {
        return wanted.stop && wanted.name == found.name;
      };
      if (std::ranges::any_of(problem_.events, stops)) stopped_by_ = found.name;
    }
    return true;
  }

  void observe() {
    const std::span<const double> values = log_.enter(integrator_);
    for (Observer* observer : observers_) {
      if (!values.empty()) observer->note_invariants(values);
      observer->observe(integrator_);
    }
  }

  void conclude(Outcome& outcome) const {
    Summary& summary = outcome.summary;
    if (!problem_.events.empty()) outcome.events = occurrences_;
    if (stopped_by_ && summary.status == Status::ok &&
        summary.time.reached != problem_.options.time.end) {
      summary.message = fmt::format("the event \"{}\" stopped the run at t = {}", *stopped_by_,
                                    summary.time.reached);
    }
    outcome.invariants = log_.drifts();
    for (const Drift& drift : outcome.invariants) {
      if (std::isfinite(drift.max_abs_drift)) continue;
      summary.warnings.push_back(
          fmt::format("The invariant \"{}\" became infinite or NaN.", drift.name));
    }
  }

 private:
  const Problem& problem_;
  Integrator& integrator_;
  std::span<Observer* const> observers_;
  EventFinder finder_;
  InvariantLog log_;
  std::int64_t occurrences_ = 0;
  std::optional<std::string> stopped_by_;
};

Summary integrate(Integrator& integrator, Watch& watch, const std::atomic<bool>& interrupted) {
  const auto stopped = [&](Status status, std::string_view how) {
    Summary summary = integrator.summary();
    summary.status = status;
    summary.message = fmt::format("{} at t = {}", how, integrator.record().t);
    return summary;
  };
  try {
    do {
      watch.observe();
      if (!integrator.running()) break;
      if (interrupted.load(std::memory_order_relaxed)) {
        return stopped(Status::interrupted, "interrupted");
      }
    } while (watch.step());
  } catch (const std::bad_alloc&) {
    return stopped(Status::failed, "out of memory");
  }
  return integrator.summary();
}

}  // namespace

std::vector<double> table_of(const Setup& setup, double t, std::vector<double> state) {
  if (!setup.present) return state;
  std::vector<double> table(setup.layout.rows * setup.layout.fields.size());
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
  Outcome outcome{.notes = problem.setup.notes};
  outcome.seconds.setup = seconds_since(started);

  started = Clock::now();
  try {
    Watch watch(problem, integrator, observers);
    outcome.summary = integrate(integrator, watch, interrupted);
    watch.conclude(outcome);
  } catch (const OptionError& error) {
    rethrow_with_place(error, problem.document);
  }
  outcome.seconds.integrate = seconds_since(started);

  started = Clock::now();
  outcome.final_table = current_table(problem.setup, integrator);
  for (Observer* observer : observers) observer->finish(outcome);
  outcome.seconds.output = seconds_since(started);
  return outcome;
}

}  // namespace hbvm::io
