#pragma once

#include <array>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "base/archive.hpp"
#include "hbvm/output.hpp"
#include "system/layout.hpp"

// What a run records, and where that goes.
namespace hbvm {

// A state as it is stored: these numbers, then its table. The energy is NaN if there is none.
enum StateColumn { state_step, state_time, state_energy, state_table };

// An event as it is stored: its place among event_names, its time, then the table.
enum EventColumn { event_index, event_time, event_table };

// The tables that grow by rows, each with its place in a Result. The name also names its CSV file,
// its journal, its group in trajectory.h5 and its attribute in Python.
struct TableKind {
  const char* name;
  Table Result::*member;
};
inline constexpr std::array table_kinds{TableKind{"probes", &Result::probes}};

// What the numbers of a run mean. It needs none of the problem's files.
struct Description {
  Layout layout;
  Names history_columns;
  std::map<std::string, Names> tables;  // the columns of those that the run has; t comes first
  Names event_names;
  bool listed_times = false;  // the stored states are those of output.times, and no others

  Index probes() const {
    return tables.contains("probes") ? std::ssize(tables.at("probes")) - 1 : 0;
  }
};

// Of so many probes, how many have an outline: as many as one chart can show.
inline Index outlined_probes(Index probes) { return std::min<Index>(probes, 12); }

// Memory or files. All ranks make the same calls, each with its own rows of a state's table.
class Store {
 public:
  virtual ~Store() = default;

  // States can be thinned: only those whose step is a multiple of stride() then count.
  virtual void add_state(std::span<const double> record) = 0;
  virtual Index state_count() const = 0;
  virtual Index stride() const = 0;
  virtual void thin() = 0;  // doubles the stride

  virtual void add_event(std::span<const double> record) = 0;
  virtual void add_row(const char* table, std::span<const double> row) = 0;

  virtual bool has_report() const { return false; }  // which draws outlines of the probes
};

// A run at the end of a step. With what its store holds, it is enough to go on.
struct SavedRun {
  std::string failure;                // why the integrator cannot go on, if it cannot
  std::vector<double> last;           // the state reached, as it would be stored
  bool last_is_stored = false;        // it is also the last in the store
  std::vector<double> history;        // by rows; NaN where a value does not apply
  std::vector<double> probe_outline;  // see Outline::points()
  Snapshot snapshot;                  // of the integrator and of all that watches it
  Table sensitivities;                // see Result::sensitivities
};

}  // namespace hbvm
