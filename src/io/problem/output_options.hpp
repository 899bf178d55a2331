#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hbvm/options.hpp"
#include "run/output_times.hpp"
#include "system/setup.hpp"

namespace hbvm::io {

class Setting;

// One value to follow through the run.
struct Probe {
  std::string name;
  Index place = 0;  // in the layout's table
};

struct OutputOptions {
  std::optional<OutputTimes> state_times;  // of output.every or output.times
  std::optional<OutputTimes> probe_times;
  std::optional<double> checkpoint_seconds;
  std::vector<Probe> probes;

  // The steps call an interpreter, so that states between them are dear.
  bool steps_call_back = false;
};

OutputOptions read_output(const Setting& table, const TimeOptions& time, const Layout& layout);

}  // namespace hbvm::io
