#include "io/store/journals.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

#include "hbvm/error.hpp"
#include "io/files/checksum.hpp"
#include "io/store/stored_run.hpp"

namespace hbvm::io {
namespace {

std::vector<double> read_states(const StoredRun& run, Index first, Index count) {
  const Index width = state_table + run.fields[0].width() * std::ssize(run.fields);
  std::vector<double> records(count * width, NAN);
  Index column = 0;
  const auto fill = [&](const StoredArray& array) {
    const std::vector<double> values = array.read(first, count);
    const Index length = array.width();
    for (Index row = 0; row * length < std::ssize(values); ++row) {
      std::copy_n(&values[row * length], length, &records[row * width + column]);
    }
    column += length;
  };
  for (const StoredArray* array : {&run.step, &run.t, &run.energy}) fill(*array);
  std::ranges::for_each(run.fields, fill);
  return records;
}

void rebuild(const Journal& journal, const std::string& name, const StoredRun& run) {
  const StoredArray& array = name == "states"   ? run.t
                             : name == "probes" ? run.probes.values
                                                : run.events;
  const Index rows = std::min(journal.size(), array.rows());
  const Index batch = 1 + (1 << 17) / journal.width();
  OutputFile file(journal.path());
  for (Index first = 0; first < rows; first += batch) {
    const Index count = std::min(batch, rows - first);
    file.write(bytes_of<double>(name == "states" ? read_states(run, first, count)
                                                 : array.read(first, count)));
  }
  file.commit(Outlast::power_cut);
}

}  // namespace

Journals::Journals(const Folder& folder, const Description& description, Unopened)
    : states(folder.file(files::states_journal), state_table + description.table_size()) {
  if (!description.probe_columns.empty()) {
    probes.emplace(folder.file(files::probes_journal), std::ssize(description.probe_columns));
  }
  if (!description.event_names.empty()) {
    events.emplace(folder.file(files::events_journal), event_table + description.table_size());
  }
}

Journals::Journals(const Folder& folder, const Description& description)
    : Journals(folder, description, Unopened{}) {
  for (const auto& [name, journal] : all()) journal->create();
}

Journals::Journals(const Folder& folder, const Checkpoint& checkpoint)
    : Journals(folder, checkpoint.description, Unopened{}) {
  Archive archive(checkpoint.snapshot);
  const std::string trajectory = folder.file(files::trajectory);
  for (const auto& [name, journal] : all()) {
    journal->exchange(archive, "journal." + name);
    if (access(journal->path().c_str(), F_OK) == 0) {
      journal->reopen(journal->path());
      continue;
    }
    if (!folder.has(files::trajectory)) {
      throw InputError(fmt::format("the checkpoint needs {} or {}, and both are missing",
                                   journal->path(), trajectory));
    }
    rebuild(*journal, name, read_trajectory(trajectory));
    try {
      journal->reopen(trajectory);
    } catch (const InputError&) {
      unlink(journal->path().c_str());  // or it would stand in for a mended trajectory
      throw;
    }
  }
}

void Journals::save(Snapshot& snapshot, Outlast outlast) {
  Archive archive(snapshot);
  for (const auto& [name, journal] : all()) {
    journal->flush(outlast);
    journal->exchange(archive, "journal." + name);
  }
}

// That of the states goes last, since it marks a run whose results are not yet written.
void Journals::remove() {
  for (const auto& [name, journal] : all()) unlink(journal->path().c_str());
}

std::vector<std::pair<std::string, Journal*>> Journals::all() {
  std::vector<std::pair<std::string, Journal*>> journals;
  if (probes) journals.emplace_back("probes", &*probes);
  if (events) journals.emplace_back("events", &*events);
  journals.emplace_back("states", &states);
  return journals;
}

}  // namespace hbvm::io
