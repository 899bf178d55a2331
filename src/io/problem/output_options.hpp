#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hbvm/options.hpp"
#include "models/setup.hpp"

namespace hbvm::io {

class Setting;

// One value to record at every step.
struct Probe {
  std::string name;
  Index place = 0;  // in the layout's table
};

struct OutputOptions {
  std::optional<double> every;
  std::optional<double> checkpoint_seconds;
  std::vector<Probe> probes;
};

OutputOptions read_output(const Setting& table, const TimeOptions& time, const Layout& layout);

}  // namespace hbvm::io
