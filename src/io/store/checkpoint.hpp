#pragma once

#include <string>

#include "io/files/output_file.hpp"
#include "io/store/fingerprint.hpp"
#include "io/store/load_outline.hpp"
#include "io/store/record.hpp"
#include "run/store.hpp"

namespace hbvm::io {

// With its journals, it is enough both to go on and to write every result. Each rank has its own
// rows of the last state and of the snapshot; the file has them all.
struct Checkpoint {
  Description description;
  std::string title;    // the problem file's name
  std::string problem;  // as it was run, in TOML
  Fingerprint fingerprint;
  std::string summary;  // in JSON
  SavedRun run;
  LoadOutline loads;
};

// Of a stored state or event: `head` numbers and then the table.
inline RecordShape record_of(const Layout& layout, Index head) {
  return {head, std::ssize(layout.fields), layout.partition};
}

void write_checkpoint(const std::string& path, const Checkpoint& checkpoint, Outlast outlast);

// `rows` is how the integrator splits its state. Throws InputError, which says how the file is
// damaged.
Checkpoint read_checkpoint(const std::string& path, const Partition& rows = Partition::even(0));

}  // namespace hbvm::io
