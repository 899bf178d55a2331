#include "memory_store.hpp"

#include <algorithm>

#include "api/run_setup.hpp"
#include "io/results/state_choice.hpp"

namespace hbvm::python {
namespace {

void append(std::vector<double>& table, std::span<const double> values) {
  table.insert(table.end(), values.begin(), values.end());
}

}  // namespace

MemoryStore::MemoryStore(const io::Problem& problem, std::optional<std::vector<double>> times)
    : history(problem.setup.invariants.size()),
      problem_(problem),
      times_(std::move(times)),
      width_(problem.setup.layout.rows * std::ssize(problem.setup.layout.fields)),
      stride_(io::state_choice::first_stride(width_)) {
  const TimeOptions& time = problem.options.time;
  if (times_) {
    check_output({.times = *times_}, time);
  } else if (problem.output.every) {
    every_.emplace(time, *problem.output.every, time.start);
  }
}

void MemoryStore::note_event(const Occurrence& event) {
  const auto wanted = std::ranges::find(problem_.events, event.name, &Event::name);
  events.insert(events.end(), {static_cast<double>(wanted - problem_.events.begin()), event.t});
  append(events, event.y);
}

void MemoryStore::observe(Integrator& integrator) {
  const double now = integrator.record().t;
  history.add(integrator.record(), invariants_);
  ++step_;
  if (!problem_.output.probes.empty()) {
    const std::vector<double> table = *table_at(integrator, now);
    probes.push_back(now);
    for (const io::Probe& probe : problem_.output.probes) probes.push_back(table[probe.place]);
  }
  if (times_ || (every_ && step_ > 0)) {
    while (const std::optional<double> time = next_time(now)) store(integrator, *time);
    return;
  }
  const bool full = io::state_choice::too_many(std::ssize(t), width_, step_);
  if (full && step_ % stride_ == 0) drop_every_second_state();
  if (step_ % stride_ == 0) store(integrator, now);
}

void MemoryStore::finish(const io::Outcome& outcome) {
  const Summary& summary = outcome.summary;
  if (times_ || t.back() == summary.time.reached) return;
  t.push_back(summary.time.reached);
  append(y, outcome.final_table);
  if (summary.energy) energy.push_back(summary.energy->final);
}

std::optional<double> MemoryStore::next_time(double reached) {
  if (every_) return every_->next(reached);
  const TimeOptions& time = problem_.options.time;
  if (next_listed_ == times_->size()) return std::nullopt;
  const double next = (*times_)[next_listed_];
  if (time.end < time.start ? next < reached : next > reached) return std::nullopt;
  ++next_listed_;
  return next;
}

std::optional<std::vector<double>> MemoryStore::table_at(Integrator& integrator,
                                                         double time) const {
  std::vector<double> state(problem_.setup.initial.size());
  if (!integrator.state_at(time, state)) return std::nullopt;
  return io::table_of(problem_.setup, time, std::move(state));
}

void MemoryStore::store(Integrator& integrator, double time) {
  const std::optional<std::vector<double>> table = table_at(integrator, time);
  if (!table) return;  // the run has failed, and will say so
  t.push_back(time);
  append(y, *table);
  const StepRecord& end = integrator.record();
  if (end.energy) energy.push_back(time == end.t ? *end.energy : *integrator.output_energy());
}

void MemoryStore::drop_every_second_state() {
  const size_t count = t.size(), kept = (count + 1) / 2;
  for (std::vector<double>* table : {&t, &y, &energy}) {
    const size_t width = table->size() / count;
    for (size_t row = 1; row < kept; ++row) {
      std::copy_n(table->data() + 2 * row * width, width, table->data() + row * width);
    }
    table->resize(kept * width);
  }
  stride_ *= 2;
}

}  // namespace hbvm::python
