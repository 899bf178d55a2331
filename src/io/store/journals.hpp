#pragma once

#include <optional>

#include "io/store/checkpoint.hpp"
#include "io/store/folder.hpp"
#include "io/store/journal.hpp"

namespace hbvm::io {

// All that grows as a run goes. HDF5 files do not survive a kill, so trajectory.h5 is made from
// these at the end, and they are made from it again when a run goes on.
class Journals final : public Store {
 public:
  // Empty, or else as a checkpoint's snapshot counts them. Throws InputError if they are damaged.
  Journals(const Folder& folder, const Description& description, const Snapshot* saved = nullptr);

  void save(Snapshot& snapshot, Outlast outlast);
  void remove();

  void add_state(std::span<const double> record) override {
    states.append(record, static_cast<Index>(record[state_step]));
  }
  Index state_count() const override { return states.size(); }
  Index stride() const override { return states.stride(); }
  void thin() override { states.thin(); }
  void add_event(std::span<const double> record) override { events->append(record); }
  void add_row(const char* table, std::span<const double> row) override {
    tables.find(table)->second.append(row);
  }
  bool has_report() const override { return true; }

  Journal states;
  std::map<std::string, Journal, std::less<>> tables;
  std::optional<Journal> events;

 private:
  std::vector<std::pair<std::string, Journal*>> all();
};

}  // namespace hbvm::io
