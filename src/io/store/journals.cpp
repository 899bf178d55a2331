#include "io/store/journals.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

#include "hbvm/error.hpp"
#include "io/files/checksum.hpp"
#include "io/files/first_rank.hpp"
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

void write_in_pieces(const StoredArray& array, Index row, OutputFile& file) {
  for (Index first = row * array.width(), end = first + array.width(); first < end;
       first += piece_values) {
    file.write(bytes_of<double>(array.read_values(first, std::min(piece_values, end - first))));
  }
}

void write_wide_state(const StoredRun& run, Index row, OutputFile& file) {
  for (const StoredArray* array : {&run.step, &run.t, &run.energy}) {
    file.write(
        bytes_of<double>(array->rows() > 0 ? array->read(row, 1) : std::vector<double>{NAN}));
  }
  for (const StoredArray& field : run.fields) write_in_pieces(field, row, file);
}

void rebuild(const Journal& journal, const std::string& name, const StoredRun& run) {
  const bool states = name == "states";
  const StoredArray& array = states             ? run.t
                             : name == "events" ? run.events
                                                : run.table(name).values;
  const Index rows = std::min(journal.size(), array.rows());
  const Index batch = 1 + piece_values / journal.width();
  OutputFile file(journal.path());
  for (Index first = 0; first < rows; first += batch) {
    const Index count = std::min(batch, rows - first);
    if (batch == 1) {
      states ? write_wide_state(run, first, file) : write_in_pieces(array, first, file);
    } else {
      file.write(
          bytes_of<double>(states ? read_states(run, first, count) : array.read(first, count)));
    }
  }
  file.commit(Outlast::power_cut);
}

void reopen(Journal& journal, const std::string& name, const Folder& folder) {
  if (access(journal.path().c_str(), F_OK) == 0) return journal.reopen(journal.path());
  const std::string trajectory = folder.file(files::trajectory);
  if (!folder.has(files::trajectory)) {
    throw InputError(fmt::format("the checkpoint needs {} or {}, and both are missing",
                                 journal.path(), trajectory));
  }
  rebuild(journal, name, read_trajectory(trajectory));
  try {
    journal.reopen(trajectory);
  } catch (const InputError&) {
    unlink(journal.path().c_str());  // or it would stand in for a mended trajectory
    throw;
  }
}

}  // namespace

Journals::Journals(const Folder& folder, const Description& description, const Snapshot* saved)
    : states(folder.file(files::states_journal), record_of(description.layout, state_table)) {
  for (const auto& [name, columns] : description.tables)
    tables.try_emplace(name, folder.file(name + files::journal), RecordShape{std::ssize(columns)});
  if (!description.event_names.empty()) {
    events.emplace(folder.file(files::events_journal), record_of(description.layout, event_table));
  }
  if (saved) {
    Archive archive(*saved);
    for (const auto& [name, journal] : all()) journal->exchange(archive, "journal." + name);
  }
  on_first_rank([&] {
    for (const auto& [name, journal] : all())
      saved ? reopen(*journal, name, folder) : journal->create();
  });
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
  journals.reserve(tables.size() + 2);
  for (auto& [name, journal] : tables) journals.emplace_back(name, &journal);
  if (events) journals.emplace_back("events", &*events);
  journals.emplace_back("states", &states);
  return journals;
}

}  // namespace hbvm::io
