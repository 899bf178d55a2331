#include "run/memory_store.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "hbvm/error.hpp"

namespace hbvm {
namespace {

void run_to_the_end(Driver& run, Store& store) {
  run.start(store);
  while (run.step()) {
  }
}

}  // namespace

std::vector<double> Table::column(const std::string& name) const {
  const size_t place = std::ranges::find(columns, name) - columns.begin();
  if (place == columns.size())
    throw InputError(
        columns.empty()
            ? "this table is empty, since the run's Output did not ask for it"
            : fmt::format("there is no column '{}' among {}", name, fmt::join(columns, ", ")));
  std::vector<double> picked;
  for (size_t i = place; i < values.size(); i += columns.size()) picked.push_back(values[i]);
  return picked;
}

MemoryStore::MemoryStore(const Job& job) {
  Description description = describe(job);
  listed_times_ = description.listed_times;
  result_.event_names = std::move(description.event_names);
  if (job.output.history) result_.history.columns = std::move(description.history_columns);
  for (const auto [name, member] : table_kinds)
    (result_.*member).columns = description.tables[name];
  result_.shape = job.setup.layout;
  for (const Axis& axis : job.setup.layout.grid.axes) {
    std::vector<double>& points = result_.coordinates.emplace_back(axis.points());
    for (Index i = 0; i < axis.points(); ++i) points[i] = axis.coordinate(i);
  }
}

void MemoryStore::add_state(std::span<const double> record) {
  result_.y.emplace_back(record.begin() + state_table, record.end());
  result_.t.push_back(record[state_time]);
  result_.energy.push_back(record[state_energy]);
  steps_.push_back(static_cast<Index>(record[state_step]));
}

void MemoryStore::thin() {
  stride_ *= 2;
  const auto keep_on_stride = [&](auto& values) {
    size_t kept = 0;
    for (size_t i = 0; i < values.size(); ++i) {
      if (steps_[i] % stride_ == 0) std::swap(values[kept++], values[i]);
    }
    values.resize(kept);
  };
  keep_on_stride(result_.y);
  keep_on_stride(result_.t);
  keep_on_stride(result_.energy);
  keep_on_stride(steps_);
}

void MemoryStore::add_event(std::span<const double> record) {
  result_.events.push_back({result_.event_names[static_cast<size_t>(record[event_index])],
                            record[event_time],
                            {record.begin() + event_table, record.end()}});
}

void MemoryStore::add_row(const char* table, std::span<const double> row) {
  const auto* kind = std::ranges::find(table_kinds, std::string_view(table), &TableKind::name);
  std::vector<double>& values = (result_.*kind->member).values;
  values.insert(values.end(), row.begin(), row.end());
}

Result MemoryStore::finish(Driver& run) {
  SavedRun saved = run.save(false);
  if (!saved.last_is_stored && !listed_times_) add_state(saved.last);
  result_.final = std::move(saved.last);
  result_.final.erase(result_.final.begin(), result_.final.begin() + state_table);
  result_.history.values = std::move(saved.history);
  result_.sensitivities = std::move(saved.sensitivities);
  result_.summary = run.summary();
  if (!result_.summary.energy) result_.energy.clear();
  run.warn_of(result_.summary);
  return std::move(result_);
}

Result run_in_memory(const Job& job) {
  std::optional<Job> finer;
  {
    MemoryStore store(job);
    Driver run(job);
    run_to_the_end(run, store);
    finer = run.finer_job();
    if (!finer) return store.finish(run);
  }
  return run_in_memory(*finer);  // the grids grow, and next_cells() ends them
}

Job on_lasting_grid(Job job) {
  if (!job.automatic) return job;
  job.output.observer = nullptr;
  job.output.warn = nullptr;
  job.output.history = false;
  job.probes.clear();
  job.state_times = OutputTimes(job.options.time, {});
  MemoryStore store(job);
  Driver run(job);
  run_to_the_end(run, store);
  if (std::optional<Job> finer = run.finer_job()) return on_lasting_grid(std::move(*finer));
  const Summary summary = run.summary();
  const auto [setup, integrate, output] = summary.seconds;
  Job lasting = job.automatic->job_on(job.automatic->grids, setup + integrate + output);
  if (summary.status == Status::interrupted) lasting.output.progress = [](double) { return false; };
  return lasting;
}

}  // namespace hbvm
