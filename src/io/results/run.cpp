#include "io/results/run.hpp"

#include <fmt/core.h>

namespace hbvm::io {
namespace {

std::vector<double> current_table(const Setup& setup, const Integrator& integrator) {
  std::vector<double> state(setup.initial.size());
  integrator.state(state);
  if (!setup.present) return state;
  std::vector<double> table(setup.layout.rows * setup.layout.fields.size());
  setup.present(integrator.record().t, state, table);
  return table;
}

Summary integrate(Integrator& integrator, std::span<Observer* const> observers,
                  const std::atomic<bool>& interrupted) {
  const auto stopped = [&](Status status, std::string_view how) {
    Summary summary = integrator.summary();
    summary.status = status;
    summary.message = fmt::format("{} at t = {}", how, integrator.record().t);
    return summary;
  };
  try {
    do {
      for (Observer* observer : observers) observer->observe(integrator);
      if (!integrator.running()) break;
      if (interrupted.load(std::memory_order_relaxed)) {
        return stopped(Status::interrupted, "interrupted");
      }
    } while (integrator.step());
  } catch (const std::bad_alloc&) {
    return stopped(Status::failed, "out of memory");
  }
  return integrator.summary();
}

}  // namespace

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
    outcome.summary = integrate(integrator, observers, interrupted);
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
