#include "io/results/recorder.hpp"

#include <algorithm>
#include <filesystem>
#include <utility>

#include "io/files/first_rank.hpp"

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
  description.listed_times = problem.output.state_times && problem.output.state_times->is_list();
  return description;
}

Recorder::Recorder(const Problem& problem, const Plan& plan, Journals& journals)
    : Recorder(problem, plan, journals.logs(), true) {}

Recorder::Recorder(const Problem& problem, const Plan& plan, Logs logs, bool reported)
    : problem_(problem),
      logs_(logs),
      history_(problem.setup.invariants.size()),
      times_(problem.output.state_times),
      choice_(problem, plan),
      record_size_(state_table + problem.setup.layout.own_size()),
      state_(problem.setup.present ? problem.setup.initial.size() : 0) {
  if (!problem.output.probes.empty()) probes_.emplace(problem, plan.s, *logs.probes, reported);
}

void Recorder::note_event(const Occurrence& event) {
  const Clock::time_point started = Clock::now();
  const auto wanted = std::ranges::find(problem_.events, event.name, &Event::name);
  row_ = {static_cast<double>(wanted - problem_.events.begin()), event.t};
  row_.insert(row_.end(), event.y.begin(), event.y.end());
  logs_.events->append(row_);
  seconds_ += seconds_since(started);
}

void Recorder::observe(Integrator& integrator) {
  const StepRecord& record = integrator.record();
  history_.add(record, invariants_);
  ++step_;
  if (probes_) {
    const Clock::time_point started = Clock::now();
    probes_->observe(integrator);
    seconds_ += seconds_since(started);
  }
  if (!times_) return store_chosen_states(integrator);
  while (const std::optional<double> t = times_->next(record.t)) {
    if (!store_state(integrator, *t)) return;
  }
}

void Recorder::store_chosen_states(Integrator& integrator) {
  const StepRecord& end = integrator.record();
  const int pieces = choice_.pieces(step_, end, logs_.states);
  for (int left = pieces - 1; left > 0; --left) {
    const double t = end.t - end.h * left / pieces;
    if (t != last_stored_time_ && t != end.t && !store_state(integrator, t)) return;
  }
  if (pieces > 0) store_state(integrator, end.t);
}

void Recorder::add_to(Outcome& outcome) const {
  if (probes_) probes_->add_to(outcome);
}

void Recorder::store_last(Integrator& integrator) {
  const double t = integrator.record().t;
  if (t != last_stored_time_ && !(times_ && times_->is_list())) store_state(integrator, t);
}

bool Recorder::load_state(Integrator& integrator, double t) {
  record_.resize(record_size_);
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

// Returns false if the run has failed at it.
bool Recorder::store_state(Integrator& integrator, double t) {
  const Clock::time_point started = Clock::now();
  const bool loaded = load_state(integrator, t);
  if (loaded) {
    logs_.states.append(record_, step_);
    last_stored_time_ = t;
  }
  seconds_ += seconds_since(started);
  return loaded;
}

void Recorder::exchange(Archive& archive) {
  archive.numbers("recorder", step_, last_stored_time_);
  history_.exchange(archive);
  if (probes_) probes_->exchange(archive);
}

void Recorder::lend_to(Checkpoint& checkpoint, Integrator& integrator) {
  load_state(integrator, integrator.record().t);
  checkpoint.last_is_stored = last_stored_time_ == record_[state_time];
  checkpoint.last = std::move(record_);
  checkpoint.history = std::move(history_.values());
  if (probes_) checkpoint.probe_outline = std::move(probes_->outline());
  Archive archive(checkpoint.snapshot);
  exchange(archive);
}

void Recorder::take_from(Checkpoint& checkpoint) {
  record_ = std::move(checkpoint.last);
  history_.values() = std::move(checkpoint.history);
  if (probes_) probes_->outline() = std::move(checkpoint.probe_outline);
  Archive archive(std::as_const(checkpoint.snapshot));
  exchange(archive);
  checkpoint.snapshot.clear();
}

void Recorder::resume(Checkpoint& checkpoint, const Journals& journals) {
  const bool has_peaks = ProbeRecorder::is_in(checkpoint.snapshot);
  take_from(checkpoint);
  const double reached = record_[state_time];
  if (times_) times_->skip_to(reached);
  if (!probes_) return;
  probes_->skip_to(reached);
  if (has_peaks) return;
  on_first_rank([&] {
    journals.probes->read([&](Index, std::span<const double> values) { probes_->recover(values); });
  });
  probes_->finish_recovery(reached);
}

}  // namespace hbvm::io
