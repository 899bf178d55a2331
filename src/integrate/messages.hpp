#pragma once

#include <string>
#include <vector>

#include "integrate/control/progress.hpp"
#include "stages/stepper.hpp"

// What a run tells its user about a failure, or about accuracy that it could not keep. Each message
// says what was seen.
namespace hbvm {

const char* cause_of(Failure failure);

struct DeadEnd {
  double t = 0;
  double step = 0;                  // the last that was tried; in a stall, the mean
  Failure failure = Failure::none;  // none: it was solved, but not accurately enough
  double error = 0;                 // over the tolerance
  bool stalled = false;
  bool on_kink = false;
  double longest_step = 0;
  double size_then = 0;  // the largest value in the state, before that step and now
  double size_now = 0;
};

std::string message_of(const DeadEnd& end);

struct Incidents {
  std::int64_t halvings = 0;  // of a fixed step
  Failure last_failure = Failure::none;
  bool k_capped = false;
  bool knows_energy = false;
  bool crowded = false;              // some steps had too many kinks to end on each
  double energy_error = 0;           // relative
  double energy_error_in_terms = 0;  // over the largest size of H's terms
  double time_rounding = 0;          // that of t, if it has limited the accuracy
  std::optional<Progress::Crawl> crawl;
  std::string crawl_holder;  // the quantity whose error holds the steps
};

std::vector<std::string> warnings_of(const Incidents& incidents, const SolverStatistics& statistics,
                                     const Options& options);

}  // namespace hbvm
