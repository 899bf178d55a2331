#pragma once

#include <algorithm>
#include <map>
#include <string>
#include <vector>

#include "io/files/output_file.hpp"
#include "io/store/fingerprint.hpp"
#include "io/store/record.hpp"
#include "stages/stepper.hpp"
#include "system/setup.hpp"

namespace hbvm::io {

// What the numbers of a run mean. It needs none of the problem's files.
struct Description {
  std::string title;    // the problem file's name
  std::string problem;  // as it was run, in TOML
  Layout layout;
  std::vector<std::string> history_columns;
  std::vector<std::string> probe_columns;  // t comes first; none without probes
  std::vector<std::string> event_names;
  bool listed_times = false;  // the stored states are those of output.times, and no others

  Index table_size() const { return layout.rows * std::ssize(layout.fields); }
  RecordShape record(Index head) const {
    return {head, std::ssize(layout.fields), Partition::even(layout.rows)};
  }
};

// A state as it is stored: these numbers, then its table. The energy is NaN if there is none.
enum StateColumn { state_step, state_time, state_energy, state_table };

// An event as it is stored: its place among event_names, its time, then the table.
enum EventColumn { event_index, event_time, event_table };

// Of so many probes, how many have an outline: as many as one chart can show.
inline Index outlined_probes(Index probes) { return std::min<Index>(probes, 12); }

// A run at the end of a step. With its journals, it is enough both to go on and to write every
// result. Each rank has its own rows of `last` and of the snapshot; the file has them all.
struct Checkpoint {
  Description description;
  Fingerprint fingerprint;
  std::string summary;                // in JSON
  std::string failure;                // why the integrator cannot go on, if it cannot
  std::vector<double> last;           // the state reached
  bool last_is_stored = false;        // it is also the last in the journal
  std::vector<double> history;        // by rows; NaN where a value does not apply
  std::vector<double> probe_outline;  // see Outline::points()
  Snapshot snapshot;                  // of the integrator and of all that watches it
};

void write_checkpoint(const std::string& path, const Checkpoint& checkpoint, Outlast outlast);

// `rows` is how the integrator splits its state. Throws InputError, which says how the file is
// damaged.
Checkpoint read_checkpoint(const std::string& path, const Partition& rows = Partition::even(0));

}  // namespace hbvm::io
