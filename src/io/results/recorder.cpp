#include "io/results/recorder.hpp"

#include <algorithm>
#include <filesystem>
#include <utility>

#include "io/results/state_choice.hpp"

namespace hbvm::io {

Description describe(const Problem& problem) {
  Description description{.title = std::filesystem::path(problem.document.name).filename(),
                          .problem = to_toml(problem.document),
                          .layout = problem.setup.layout,
                          .history_columns = {history_columns.begin(), history_columns.end()}};
  for (const Invariant& invariant : problem.setup.invariants) {
    description.history_columns.push_back(invariant.name);
  }
  if (!problem.output.probes.empty()) description.probe_columns.emplace_back("t");
  for (const Probe& probe : problem.output.probes) description.probe_columns.push_back(probe.name);
  for (const Event& event : problem.events) description.event_names.push_back(event.name);
  return description;
}

Recorder::Recorder(const Problem& problem, Journals& journals)
    : problem_(problem),
      journals_(journals),
      history_(problem.setup.invariants.size()),
      state_(problem.setup.present ? problem.setup.initial.size() : 0) {
  for (const Probe& probe : problem.output.probes) {
    probe_places_.push_back(journals.states.shape().own_place(probe.place));
  }
  const TimeOptions& time = problem.options.time;
  if (problem.output.every) {
    times_.emplace(time, *problem.output.every, time.start);
  } else {
    const Index stride = state_choice::first_stride(journals.states.width());
    while (journals.states.stride() < stride) journals.states.thin();
  }
}

void Recorder::note_event(const Occurrence& event) {
  const Clock::time_point started = Clock::now();
  const auto wanted = std::ranges::find(problem_.events, event.name, &Event::name);
  row_ = {static_cast<double>(wanted - problem_.events.begin()), event.t};
  row_.insert(row_.end(), event.y.begin(), event.y.end());
  journals_.events->append(row_);
  seconds_ += seconds_since(started);
}

void Recorder::observe(Integrator& integrator) {
  const StepRecord& record = integrator.record();
  history_.add(record, invariants_);
  ++step_;
  if (journals_.probes) store_probes(integrator);
  if (step_ == 0 || (!times_ && keeps_step_end())) return store_state(integrator, record.t);
  while (times_) {
    const std::optional<double> t = times_->next(record.t);
    if (!t) break;
    store_state(integrator, *t);
  }
}

bool Recorder::keeps_step_end() {
  Journal& states = journals_.states;
  const auto on_stride = [&] { return (step_ & (states.stride() - 1)) == 0; };
  if (on_stride() && state_choice::too_many(states.size(), states.width(), step_)) states.thin();
  return on_stride();
}

bool Recorder::load_state(Integrator& integrator, double t) {
  record_.resize(journals_.states.shape().own_width());
  const std::span<double> table = std::span(record_).subspan(state_table);
  const auto& present = problem_.setup.present;
  if (!integrator.state_at(t, present ? state_ : table)) return false;
  if (present) present(t, state_, table);
  const StepRecord& end = integrator.record();
  record_[state_step] = static_cast<double>(step_);
  record_[state_time] = t;
  record_[state_energy] = (t == end.t ? end.energy : integrator.output_energy()).value_or(NAN);
  return true;
}

void Recorder::store_state(Integrator& integrator, double t) {
  const Clock::time_point started = Clock::now();
  if (load_state(integrator, t)) {
    journals_.states.append(record_, step_);
    last_stored_time_ = t;
  } else {
    times_.reset();  // the run has failed
  }
  seconds_ += seconds_since(started);
}

void Recorder::store_probes(Integrator& integrator) {
  const bool worth_timing = journals_.states.width() > 256;
  const Clock::time_point started = worth_timing ? Clock::now() : Clock::time_point();
  row_.assign(1, integrator.record().t);
  load_state(integrator, row_[0]);
  // Adding −0 changes no number, not even the sign of a zero.
  for (const Index place : probe_places_) row_.push_back(place < 0 ? -0.0 : record_[place]);
  ranks().sum(std::span(row_).subspan(1));
  journals_.probes->append(row_);
  if (worth_timing) seconds_ += seconds_since(started);
}

void Recorder::exchange(Archive& archive) {
  archive.numbers("recorder", step_, last_stored_time_);
  history_.exchange(archive);
}

void Recorder::lend_to(Checkpoint& checkpoint, Integrator& integrator) {
  load_state(integrator, integrator.record().t);
  checkpoint.last_is_stored = last_stored_time_ == record_[state_time];
  checkpoint.last = std::move(record_);
  checkpoint.history = std::move(history_.values());
  Archive archive(checkpoint.snapshot);
  exchange(archive);
}

void Recorder::take_from(Checkpoint& checkpoint) {
  record_ = std::move(checkpoint.last);
  history_.values() = std::move(checkpoint.history);
  Archive archive(std::as_const(checkpoint.snapshot));
  exchange(archive);
  checkpoint.snapshot.clear();
  if (times_) times_.emplace(problem_.options.time, *problem_.output.every, record_[state_time]);
}

}  // namespace hbvm::io
