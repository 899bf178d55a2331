#include "io/results/events_file.hpp"

#include "io/files/csv_text.hpp"
#include "models/observables.hpp"

namespace hbvm::io {

EventsFile::EventsFile(std::string path, const Layout& layout) : file_(std::move(path)) {
  file_.write("name,t");
  for (int field = 0; field < std::ssize(layout.fields); ++field) {
    for (Index row = 0; row < layout.rows; ++row) {
      file_.write(",");
      file_.write(csv_cell(entry_name(layout, field, row)));
    }
  }
  file_.write("\n");
}

void EventsFile::note_event(const Occurrence& event) {
  file_.write(csv_cell(event.name) + ",");
  file_.write(event.t);
  for (const double value : event.y) {
    file_.write(",");
    file_.write(value);
  }
  file_.write("\n");
}

}  // namespace hbvm::io
