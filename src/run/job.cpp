#include "run/job.hpp"

#include <fmt/core.h>

#include "base/option_error.hpp"
#include "run/kept_formulas.hpp"
#include "run/probes/probe_places.hpp"
#include "run/watched.hpp"
#include "system/mechanics/constrained_start.hpp"

namespace hbvm {
namespace {

// Users give one for each entry of the table, and the integrator's state may be another.
void tolerances_for_state(const Setup& setup, std::vector<double>& tolerances) {
  if (!setup.present || tolerances.size() < 2) return;
  if (setup.series)
    throw OptionError("time.absolute_tolerance",
                      "must be one number for a model in series of sines and cosines");
  if (std::ssize(tolerances) != setup.layout.own_size()) {
    throw OptionError(
        "time.absolute_tolerance",
        fmt::format("has {} values for {} unknowns", tolerances.size(), setup.layout.own_size()));
  }
  std::vector<double> of_state;
  of_state.reserve(setup.places.size());
  for (const Index place : setup.places) of_state.push_back(tolerances[place]);
  // A rank without unknowns must still know, as the others do, that there is such a tolerance.
  tolerances = of_state.empty() ? std::vector{0.0} : of_state;
}

std::optional<OutputTimes> state_times(const Output& output, const TimeOptions& time) {
  if (output.every && !output.times.empty())
    throw OptionError("output.times", "cannot be given together with output.every");
  if (output.every) return OutputTimes(time, *output.every, "output.every");
  if (output.times.empty() && output.states_for_plots) return std::nullopt;
  return OutputTimes(time, output.times);
}

}  // namespace

Job make_job(Setup setup, Options options, Output output, const ModelInput& input,
             std::optional<AutomaticCells> automatic) {
  Job job{std::move(setup), std::move(options), std::move(output)};
  job.automatic = std::move(automatic);
  TimeOptions& time = job.options.time;
  tolerances_for_state(job.setup, time.absolute_tolerance);
  if (!job.options.initial_rate.empty() && !(time.caputo > 1))
    job.setup.notes.emplace_back("initial.rate has no effect unless time.caputo is above 1.");
  job.state_times = state_times(job.output, time);
  job.probes = place_probes(job, input);
  if (const std::optional<double> interval = job.output.probe_every) {
    job.probe_times.emplace(time, *interval, "output.probe_every");
    if (job.probes.empty())
      throw OptionError("output.probe_every", "there are no output.probes to record");
  }
  if (job.output.forces)
    std::ranges::move(constraint_forces(job.setup), std::back_inserter(job.setup.invariants));
  add_watched(job, input);
  keep_named_invariants(job.setup, input.keep, time.start);
  return job;
}

}  // namespace hbvm
