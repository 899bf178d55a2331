#pragma once

#include "io/results/output_file.hpp"
#include "io/results/run.hpp"

namespace hbvm::io {

// events.csv: a row for each occurrence, with its name, its time and the whole state.
class EventsFile : public Observer {
 public:
  EventsFile(std::string path, const Layout& layout);

  void note_event(const Occurrence& event) override;
  void finish(const Outcome& /*outcome*/) override { file_.commit(); }

 private:
  OutputFile file_;
};

}  // namespace hbvm::io
