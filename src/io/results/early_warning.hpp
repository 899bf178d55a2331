#pragma once

#include <functional>
#include <string>

#include "io/results/checkpoint_timer.hpp"

namespace hbvm::io {

// Passes on the warning that a run is slow as soon as it arises, while the user can still act on
// it. Each rank looks by its own clock.
class EarlyWarning : public Observer {
 public:
  explicit EarlyWarning(std::function<void(const std::string&)> show) : show_(std::move(show)) {}

  static bool is_urgent(const std::string& warning) {
    return warning.starts_with("The run is slow");
  }

  void observe(Integrator& integrator) override {
    if (shown_ || !timer_.due()) return;
    timer_.restart(0);
    for (const std::string& warning : integrator.summary().warnings) {
      if (shown_ || !is_urgent(warning)) continue;
      shown_ = true;
      show_(warning);
    }
  }

  // Whether a warning of the final summary would only repeat it, perhaps with newer figures.
  bool has_shown(const std::string& warning) const { return shown_ && is_urgent(warning); }

 private:
  // A summary costs as much as many small steps.
  static constexpr double seconds_between_looks = 0.5;

  std::function<void(const std::string&)> show_;
  CheckpointTimer timer_{seconds_between_looks};
  bool shown_ = false;
};

}  // namespace hbvm::io
