#pragma once

#include <optional>

#include "io/store/checkpoint.hpp"
#include "io/store/folder.hpp"
#include "io/store/journal.hpp"

namespace hbvm::io {

// All that grows as a run goes. HDF5 files do not survive a kill, so trajectory.h5 is made from
// these at the end, and they are made from it again when a run goes on.
class Journals {
 public:
  Journals(const Folder& folder, const Description& description);  // empty
  Journals(const Folder& folder, const Checkpoint& checkpoint);    // checked; throws InputError

  void save(Snapshot& snapshot, Outlast outlast);
  void remove();

  Logs logs() { return {states, probes ? &*probes : nullptr, events ? &*events : nullptr}; }

  Journal states;
  std::optional<Journal> probes;
  std::optional<Journal> events;

 private:
  struct Unopened {};
  Journals(const Folder& folder, const Description& description, Unopened);
  std::vector<std::pair<std::string, Journal*>> all();
};

}  // namespace hbvm::io
