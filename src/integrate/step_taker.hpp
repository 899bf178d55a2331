#pragma once

#include "integrate/control/scheme.hpp"
#include "integrate/energy_ledger.hpp"
#include "integrate/features/state_features.hpp"
#include "integrate/features/time_features.hpp"
#include "integrate/step_companion.hpp"
#include "stages/abilities.hpp"

namespace hbvm {

// Tries steps until one stands. The control proposes a step up to the next break point; it is cut
// where it would hide a peak or cross a kink, solved, judged by its error, and checked for its
// energy.
class StepTaker {
 public:
  // The stepper has its state. The method's k rises as the steps need.
  StepTaker(Model& model, Stepper& stepper, MethodChoice& method, const TimeOptions& time);

  double next_step() const { return control_->propose().h; }

  // Takes step number `count` from t. If it cannot, the stepper's state is as it was.
  StepReport take(double t, std::int64_t count, const EnergyLedger& ledger);

  void accompany(StepCompanion& companion) { companion_ = &companion; }

  void exchange(Archive& archive, double t);

 private:
  enum class Attempt { accepted, rejected, failed, more_nodes };

  Attempt attempt();
  Failure end_on_feature();
  Attempt check_quadrature();
  Attempt ask_companion();
  bool shows_balance() const { return model_.traits().has_energy && !report_.removal.inferred; }

  Model& model_;
  Stepper& stepper_;
  ErrorEstimator* estimator_;  // these two are the stepper, or null if it lacks the ability
  QuadratureCheck* quadrature_;
  MethodChoice& method_;
  bool adaptive_;
  KnownFormulas formulas_;
  TimeFeatures time_features_;
  StateFeatures state_features_;
  std::unique_ptr<StepControl> control_;
  StepCompanion* companion_ = nullptr;
  Path path_;
  bool on_kink_ = false;  // the state lies on one

  // Of the step in hand.
  double t_ = 0;
  std::int64_t count_ = 0;
  const EnergyLedger* ledger_ = nullptr;
  int shortenings_for_energy_ = 0;
  StepReport report_;
};

}  // namespace hbvm
