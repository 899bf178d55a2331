#include "integrate/step_taker.hpp"

#include "integrate/features/search.hpp"
#include "linalg/block_ops.hpp"

namespace hbvm {
namespace {

// Ending on a kink. Once the kink lies past the last node, each retake about squares the miss.
constexpr int most_retakes = 12;
constexpr double overreach = 1.05;  // a retaken step is followed this far, in case it fell short
constexpr double exact_landing = 4 * round_off;
constexpr double close_landing = 1e-9;  // good enough, if rounding lets it come no closer

// Checking the quadrature costs two sweeps. Where H is known, that is done only in a step that
// moves it by more than its rounding, and in every so many others.
constexpr int spot_check_period = 8;

// Under a tolerance, a shorter step keeps the energy more cheaply than more nodes than this, which
// would stay for the rest of the run.
int most_useful_nodes(int s) { return std::min(max_k, std::max(32, 4 * s)); }
constexpr int most_shortenings_for_energy = 24;
constexpr double clear_energy_jump = 2;  // in roundings of H

constexpr double barely_resolved = 1e-4;  // a step that the rounding of t blurs so is on a jump
constexpr double most_stage_values = 1 << 20;  // rows × nodes, in a test of whether more would help

}  // namespace

StepTaker::StepTaker(Model& model, Stepper& stepper, MethodChoice& method, const TimeOptions& time)
    : model_(model),
      stepper_(stepper),
      estimator_(dynamic_cast<ErrorEstimator*>(&stepper)),
      quadrature_(method.raises_k ? dynamic_cast<QuadratureCheck*>(&stepper) : nullptr),
      method_(method),
      adaptive_(is_adaptive(time)),
      formulas_(model.formulas()),
      time_features_(formulas_, time, norm(stepper.state()) == 0),
      state_features_(adaptive_ ? formulas_ : KnownFormulas{}),
      control_(choose_control(model, stepper, time, method)) {
  control_->head_for(time_features_.next_stop());
}

StepReport StepTaker::take(double t, std::int64_t count, const EnergyLedger& ledger) {
  t_ = t;
  count_ = count;
  ledger_ = &ledger;
  shortenings_for_energy_ = 0;
  report_ = {};
  while (!control_->exhausted()) {
    Attempt outcome = attempt();
    if (outcome == Attempt::accepted && companion_ != nullptr) outcome = ask_companion();
    if (outcome == Attempt::accepted) {
      stepper_.accept();
      if (companion_ != nullptr) companion_->accept();
      control_->note_stiffness(estimator_ != nullptr && estimator_->is_stiff());
      control_->accept(report_.step);
      report_.taken = true;
      report_.on_break = time_features_.reach(report_.step.end);
      on_kink_ = report_.on_kink;
      if (report_.on_break || on_kink_) control_->pass_kink();
      control_->head_for(time_features_.next_stop());
      break;
    }
    if (outcome == Attempt::failed) {
      control_->shorten(report_.step, StepControl::Obstacle::lasting);
      report_.last_failure = report_.failure;
      ++report_.failures;
    }
    if (outcome != Attempt::more_nodes) ++report_.rejections;
  }
  report_.on_kink = on_kink_;
  return report_;
}

StepTaker::Attempt StepTaker::attempt() {
  StepControl::Step& step = report_.step = control_->propose();
  if (const std::optional<double> peak = time_features_.hidden_peak(t_, step.h))
    step = step.part(t_, *peak);
  if (const auto part = companion_ != nullptr ? companion_->cut(t_, step.h) : std::nullopt)
    step = step.part(t_, *part);
  report_.failure = stepper_.solve(method_.k, t_, step.h);
  if (report_.failure == Failure::none && !state_features_.empty())
    report_.failure = end_on_feature();
  if (report_.failure != Failure::none) return Attempt::failed;

  if (control_->needs_error()) {
    report_.error = estimator_->local_error() * time_features_.weight_of_errors(step.end);
    control_->note_roughness(estimator_->is_rough());
    if (!control_->approve(step, report_.error)) return Attempt::rejected;
  }

  report_.work = stepper_.work();
  if (model_.traits().has_energy) {
    report_.energy = model_.energy(step.end, stepper_.end());
    report_.removal = ledger_->removal(stepper_, report_);
  }
  if (!std::isfinite(report_.energy.sum.value() + report_.work + report_.removal.amount)) {
    report_.failure = Failure::not_finite;
    return Attempt::failed;
  }
  if (quadrature_ == nullptr || report_.crowded) return Attempt::accepted;
  if (shows_balance() && count_ % spot_check_period != 0 && !ledger_->jumps(report_) &&
      !quadrature_->shows_drift())
    return Attempt::accepted;
  return check_quadrature();
}

StepTaker::Attempt StepTaker::ask_companion() {
  const auto [failure, error] = companion_->follow(t_, report_);
  if (report_.failure = failure; failure != Failure::none) return Attempt::failed;
  if (!control_->needs_error()) return Attempt::accepted;
  report_.error =
      larger_error(report_.error, error * time_features_.weight_of_errors(report_.step.end));
  return control_->approve(report_.step, report_.error) ? Attempt::accepted : Attempt::rejected;
}

// Takes the solved step again, shorter, until it ends on the first kink or peak along its path.
Failure StepTaker::end_on_feature() {
  StepControl::Step& step = report_.step;
  const double proposed = step.h;
  double last_miss = INFINITY;
  report_.on_kink = false;
  for (int retake = 0; retake < most_retakes; ++retake) {
    stepper_.trace(path_);
    const double reach = std::isinf(last_miss) ? 1 : std::min(overreach, proposed / step.h);
    const StateFeatures::Sighting seen = state_features_.look_along(path_, t_, step.h, reach);
    report_.crowded = seen.crowded;
    if (!seen.at) break;
    const double miss = std::abs(*seen.at - 1);
    report_.on_kink =
        seen.is_kink && (miss <= exact_landing || (miss < close_landing && miss > last_miss / 4));
    // A quantity that starts at zero with no slope shows a false zero in a step of any length.
    const bool recedes =
        seen.is_kink && std::isfinite(last_miss) && std::min(miss, last_miss) > 0.5;
    if (report_.on_kink || recedes) break;
    last_miss = seen.is_kink ? miss : INFINITY;
    step = step.part(t_, *seen.at);
    if (const Failure failure = stepper_.solve(method_.k, t_, step.h); failure != Failure::none)
      return failure;
  }
  return Failure::none;
}

StepTaker::Attempt StepTaker::check_quadrature() {
  if (!quadrature_->needs_more_nodes(method_.k)) return Attempt::accepted;
  const auto raise = [&] { return method_.raise_k() ? Attempt::more_nodes : Attempt::accepted; };
  if (!adaptive_) return raise();

  const double h = report_.step.h;
  if (least_fraction(t_, h) > barely_resolved) return Attempt::accepted;

  // Under a force that varies in time there is no energy to keep.
  std::array times{t_ + edge_gap * h, t_ + h / 2, t_ + (1 - edge_gap) * h};
  keep_inside(t_, h, times[0], times[2]);
  if (model_.varies_in_time(times, stepper_.state())) return Attempt::accepted;

  // With no energy to look at, k rises only if many nodes would be enough. At a kink, none are.
  if (!shows_balance()) {
    const double affordable = most_stage_values / stepper_.shares().most;
    const double many = std::min<double>(max_k, std::max(2.0 * method_.k, affordable));
    return quadrature_->needs_more_nodes(static_cast<int>(many)) ? Attempt::accepted : raise();
  }

  // A force such as Hertz's is not smooth even up to a kink, and the steps must shrink towards it.
  const bool at_kink = on_kink_ || report_.on_kink;
  if (!at_kink && method_.k < most_useful_nodes(method_.s)) return raise();
  if (!(ledger_->jumps(report_, clear_energy_jump) || quadrature_->shows_drift()) ||
      ++shortenings_for_energy_ > most_shortenings_for_energy)
    return Attempt::accepted;
  control_->shorten(report_.step,
                    at_kink ? StepControl::Obstacle::local : StepControl::Obstacle::lasting);
  return Attempt::rejected;
}

void StepTaker::exchange(Archive& archive, double t) {
  control_->exchange(archive);
  time_features_.exchange(archive, t);
  archive.numbers("on_kink", on_kink_);
  control_->head_for(time_features_.next_stop());
}

}  // namespace hbvm
