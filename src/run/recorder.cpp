#include "run/recorder.hpp"

#include <cmath>
#include <utility>

#include "run/timer.hpp"

namespace hbvm {

Description describe(const Job& job) {
  Description description{.layout = job.setup.layout,
                          .history_columns = {history_columns.begin(), history_columns.end()},
                          .listed_times = job.state_times && job.state_times->is_list()};
  for (const Observable& invariant : job.setup.invariants)
    description.history_columns.push_back(invariant.name);
  for (const Event& event : job.events) description.event_names.push_back(event.name);
  if (!job.probes.empty()) {
    Names& columns = description.tables["probes"] = {"t"};
    for (const Probe& probe : job.probes) columns.push_back(probe.name);
  }
  return description;
}

Recorder::Recorder(const Job& job, const Plan& plan, Store& store)
    : job_(job),
      store_(store),
      times_(job.state_times),
      choice_(job, plan),
      record_size_(state_table + job.setup.layout.own_size()),
      state_(job.setup.present ? job.setup.initial.size() : 0) {
  if (job.output.history) history_.emplace(job.setup.invariants.size());
  if (!job.probes.empty()) probes_.emplace(job, plan, store);
}

void Recorder::note_event(size_t event, double t, std::span<const double> table) {
  const Stopwatch watch(seconds_);
  record_ = {static_cast<double>(event), t};
  record_.insert(record_.end(), table.begin(), table.end());
  store_.add_event(record_);
}

void Recorder::observe(Integrator& integrator, std::span<const double> invariants) {
  const StepRecord& record = integrator.record();
  if (history_) history_->add(record, invariants);
  ++step_;
  if (probes_) {
    const Stopwatch watch(seconds_);
    probes_->observe(integrator);
  }
  if (!times_) return store_chosen_states(integrator);
  while (const std::optional<double> t = times_->next(record.t)) {
    if (!store_state(integrator, *t)) return;
  }
}

void Recorder::store_chosen_states(Integrator& integrator) {
  const StepRecord& end = integrator.record();
  const int pieces = choice_.pieces(step_, end, store_);
  for (int left = pieces - 1; left > 0; --left) {
    const double t = end.t - end.h * left / pieces;
    if (t != last_stored_time_ && t != end.t && !store_state(integrator, t)) return;
  }
  if (pieces > 0) store_state(integrator, end.t);
}

void Recorder::add_to(Summary& summary) const {
  if (probes_) probes_->add_to(summary);
}

bool Recorder::load_state(Integrator& integrator, double t, bool to_be_stored) {
  record_.resize(record_size_);
  const std::span<double> table = std::span(record_).subspan(state_table);
  const auto& present = job_.setup.present;
  const std::span<double> state = present ? state_ : table;
  if (!(to_be_stored ? integrator.state_at(t, state) : integrator.dense_at(t, state))) return false;
  if (present) present(t, state_, table);
  const StepRecord& end = integrator.record();
  record_[state_step] = static_cast<double>(step_);
  record_[state_time] = t;
  record_[state_energy] = (t == end.t ? end.energy : integrator.output_energy()).value_or(NAN);
  return true;
}

// Returns false if the run has failed at it.
bool Recorder::store_state(Integrator& integrator, double t) {
  const Stopwatch watch(seconds_);
  if (!load_state(integrator, t, true)) return false;
  store_.add_state(record_);
  last_stored_time_ = t;
  return true;
}

void Recorder::exchange(Archive& archive) {
  archive.numbers("recorder", step_, last_stored_time_);
  if (history_) history_->exchange(archive);
  if (probes_) probes_->exchange(archive);
}

void Recorder::save(Integrator& integrator, SavedRun& saved) {
  load_state(integrator, integrator.record().t, false);
  saved.last_is_stored = last_stored_time_ == record_[state_time];
  saved.last = std::exchange(record_, {});
  if (history_) saved.history = history_->values();
  if (probes_) saved.probe_outline = probes_->outline();
  Archive archive(saved.snapshot);
  exchange(archive);
}

void Recorder::restore(SavedRun& saved) {
  Archive archive(std::as_const(saved.snapshot));
  exchange(archive);
  const double reached = saved.last[state_time];
  if (history_) history_->values() = std::move(saved.history);
  if (times_) times_->skip_to(reached);
  if (!probes_) return;
  probes_->outline() = std::move(saved.probe_outline);
  probes_->skip_to(reached);
}

}  // namespace hbvm
