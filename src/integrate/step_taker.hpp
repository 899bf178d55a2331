#pragma once

#include "integrate/control/method_choice.hpp"
#include "integrate/control/step_control.hpp"
#include "integrate/energy_ledger.hpp"
#include "integrate/features/state_features.hpp"
#include "integrate/features/time_features.hpp"

namespace hbvm {

// Tries steps until one stands. The control proposes a step up to the next break point; it is cut
// where it would hide a peak or cross a kink, solved, judged by its error, and checked for its
// energy.
class StepTaker {
 public:
  // The stepper has its state.
  StepTaker(Model& model, Stepper& stepper, NodeControl& nodes, const TimeOptions& time, int s);

  double next_step() const { return control_->propose().h; }

  struct Report {
    bool taken = false;
    StepControl::Step step;  // the last that was tried
    Energy energy;           // at its end
    double work = 0;
    double error = 0;                 // its estimate
    Failure failure = Failure::none;  // of the last attempt
    Failure last_failure = Failure::none;
    int rejections = 0;  // failures included
    int failures = 0;
    bool on_break = false;
    bool on_kink = false;
    bool crowded = false;
  };

  // Takes step number `count` from t. If it cannot, the stepper's state is as it was.
  Report take(double t, std::int64_t count, const EnergyLedger& ledger);

  bool is_on_kink() const { return on_kink_; }

  void exchange(Archive& archive, double t);

 private:
  enum class Outcome { accepted, rejected, failed, more_nodes };

  Outcome attempt();
  Failure end_on_feature();
  Outcome check_quadrature();

  Model& model_;
  Stepper& stepper_;
  NodeControl& nodes_;
  bool adaptive_;
  int s_;
  KnownFormulas formulas_;
  TimeFeatures time_features_;
  StateFeatures state_features_;
  std::unique_ptr<StepControl> control_;
  Path path_;
  bool on_kink_ = false;  // the state is

  // Of the step in hand.
  double t_ = 0;
  std::int64_t count_ = 0;
  const EnergyLedger* ledger_ = nullptr;
  int shortenings_for_energy_ = 0;
  Report report_;
};

}  // namespace hbvm
