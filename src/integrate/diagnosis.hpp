#pragma once

#include "integrate/control/progress.hpp"
#include "integrate/control/scheme.hpp"
#include "integrate/energy_ledger.hpp"

namespace hbvm {

const char* cause_of(Failure failure);

// Follows the steps of a run, in order to tell its user why it has failed, or what accuracy it
// could not keep. Each message says what was seen.
class Diagnosis {
 public:
  Diagnosis(const Model& model, const Options& options, const MethodChoice& method,
            const Stepper& stepper)
      : model_(model),
        options_(options),
        method_(method),
        stepper_(stepper),
        progress_(options.time) {}

  void note_size() { calm_size_ = largest_magnitude(stepper_.state()); }  // once the state is set
  void enter(const StepReport& report);

  // Whether the steps under a tolerance have collapsed, and do not recover.
  bool has_stalled() const { return progress_.stall() && is_adaptive(options_.time); }

  // Why the run cannot go on from t: it has stalled, or the reported step was not taken.
  std::string dead_end(double t, const StepReport& report) const;

  // For a run that has reached t. `kept` is null unless its energy should have been kept.
  std::vector<std::string> warnings(double t, bool finished, bool failed,
                                    const EnergyLedger* kept) const;

  void exchange(Archive& archive);  // all but the counts

  std::int64_t steps = 0, rejected = 0, failures = 0;
  Failure last_failure = Failure::none;

 private:
  std::string energy_warning(const EnergyLedger& ledger) const;
  std::string crawl_warning(const Progress::Crawl& crawl) const;

  const Model& model_;
  const Options& options_;
  const MethodChoice& method_;
  const Stepper& stepper_;
  Progress progress_;
  bool crowded_ = false;  // some steps had too many kinks to end on each
  double calm_size_ = 0;  // the largest value in the state, about when the steps were longest
};

}  // namespace hbvm
