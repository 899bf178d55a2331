#include "integrate/step_taker.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "base/ranks.hpp"
#include "integrate/features/search.hpp"
#include "linalg/block_ops.hpp"

namespace hbvm {
namespace {

// Ending on a kink. Once the kink lies past the last node, each retake about squares the miss.
constexpr int most_retakes = 12;
constexpr double overreach =
    1.05;  // a retaken step is extrapolated this far, in case it fell short
constexpr double exact_landing = 4 * round_off;
constexpr double close_landing = 1e-9;  // good enough, if rounding lets it come no closer

// The energy is a free alarm, but only the quadrature's own error tells if k is to blame.
constexpr int spot_check_period = 8;

// Under a tolerance, a shorter step keeps the energy more cheaply than more nodes than this, which
// would stay for the rest of the run.
int most_useful_nodes(int s) { return std::min(max_k, std::max(32, 4 * s)); }
constexpr int most_shortenings_for_energy = 24;
constexpr double clear_energy_jump = 2;  // in roundings of H

constexpr double barely_resolved =
    1e-4;  // a step that the rounding of t blurs so much is on a jump
constexpr double most_stage_values = 1 << 20;  // rows × nodes, in a test of whether more would help

// A rank without rows has none of its own, but must measure in the same way as the others.
std::span<const double> absolute_tolerances(const TimeOptions& time) {
  static constexpr std::array<double, 1> unused{};
  const bool has_own = !time.absolute_tolerance.empty();
  if (on_any_rank(has_own) && !has_own) return unused;
  return time.absolute_tolerance;
}

std::unique_ptr<StepControl> make_control(const Model& model, Stepper& stepper, TimeOptions time,
                                          int s) {
  const double span = std::abs(time.end - time.start), modest = longest_blind_step(time);
  if (is_adaptive(time) && model.traits().callbacks != Model::Callbacks::none && span > 0) {
    // Each step of a large f is dear, so it is spared half of them.
    constexpr Index many_rows = 2000;
    const bool dear = model.traits().callbacks == Model::Callbacks::all &&
                      sum_over_ranks(model.traits().rows) > many_rows;
    const double longest =
        std::max({dear ? 2 * modest : modest, time.step.value_or(0), 4 * time_margin(time.end)});
    time.max_step = std::min(time.max_step.value_or(INFINITY), longest);
  }
  if (is_fractional(time)) return make_graded_steps(time, s);
  if (!is_adaptive(time)) return make_fixed_steps(time);
  const StepRule rule{2 * s + 1, stepper.factorizes()};
  if (time.step) return make_adaptive_steps(time, rule, *time.step);
  // A method of order 2s resolves about s radians in a step; start at half of that.
  const double reach = s * std::pow(tolerance_of(time), 1.0 / rule.order);
  const double scale = stepper.time_scale(time.start);
  return make_adaptive_steps(
      time, rule,
      std::isinf(scale) ? span / least_blind_steps : std::min(span / 4, reach / 2 * scale));
}

}  // namespace

StepTaker::StepTaker(Model& model, Stepper& stepper, NodeControl& nodes, const TimeOptions& time,
                     int s)
    : model_(model),
      stepper_(stepper),
      nodes_(nodes),
      adaptive_(is_adaptive(time)),
      s_(s),
      formulas_(model.formulas()),
      time_features_(formulas_, time, norm(stepper.state()) == 0),
      state_features_(adaptive_ ? formulas_ : KnownFormulas{}) {
  if (adaptive_ || is_fractional(time)) {
    stepper.aim_at({is_fractional(time) ? grading_tolerance(time, s) : tolerance_of(time),
                    absolute_tolerances(time), std::abs(time.end - time.start), !adaptive_},
                   time.start);
  }
  control_ = make_control(model, stepper, time, s);
  control_->head_for(time_features_.next_stop());
}

StepTaker::Report StepTaker::take(double t, std::int64_t count, const EnergyLedger& ledger) {
  t_ = t;
  count_ = count;
  ledger_ = &ledger;
  shortenings_for_energy_ = 0;
  report_ = {};
  while (!control_->exhausted()) {
    const Outcome outcome = attempt();
    if (outcome == Outcome::accepted) {
      stepper_.accept();
      control_->note_stiffness(stepper_.is_stiff());
      control_->accept(report_.step);
      report_.taken = true;
      report_.on_break = time_features_.reach(report_.step.end);
      on_kink_ = report_.on_kink;
      if (report_.on_break || on_kink_) control_->pass_kink();
      control_->head_for(time_features_.next_stop());
      break;
    }
    if (outcome == Outcome::failed) {
      control_->shorten(report_.step, StepControl::Obstacle::lasting);
      report_.last_failure = report_.failure;
      ++report_.failures;
    }
    if (outcome != Outcome::more_nodes) ++report_.rejections;
  }
  return report_;
}

StepTaker::Outcome StepTaker::attempt() {
  StepControl::Step& step = report_.step = control_->propose();
  if (const std::optional<double> peak = time_features_.hidden_peak(t_, step.h))
    step = step.part(t_, *peak);
  report_.failure = stepper_.solve(nodes_.k(), t_, step.h);
  if (report_.failure == Failure::none && !state_features_.empty())
    report_.failure = end_on_feature();
  if (report_.failure != Failure::none) return Outcome::failed;

  if (control_->needs_error()) {
    report_.error = stepper_.local_error() * time_features_.weight_of_errors(step.end);
    if (!control_->approve(step, report_.error)) return Outcome::rejected;
  }

  report_.work = stepper_.advance();
  if (model_.traits().has_energy) report_.energy = model_.energy(step.end, stepper_.state());
  if (!std::isfinite(report_.energy.sum.value() + report_.work)) {
    stepper_.undo();
    report_.failure = Failure::not_finite;
    return Outcome::failed;
  }
  if (!nodes_.active() || report_.crowded) return Outcome::accepted;
  if (model_.traits().has_energy && count_ % spot_check_period != 0 &&
      !ledger_->jumps(report_.energy, report_.work))
    return Outcome::accepted;
  stepper_.undo();
  const Outcome outcome = check_quadrature();
  if (outcome == Outcome::accepted) stepper_.advance();
  return outcome;
}

// Takes the solved step again, shorter, until it ends on the first kink or peak along its path.
Failure StepTaker::end_on_feature() {
  StepControl::Step& step = report_.step;
  const double proposed = step.h;
  double last_miss = INFINITY;
  report_.on_kink = false;
  for (int retake = 0; retake < most_retakes; ++retake) {
    stepper_.advance();
    stepper_.trace(path_);
    stepper_.undo();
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
    if (const Failure failure = stepper_.solve(nodes_.k(), t_, step.h); failure != Failure::none)
      return failure;
  }
  return Failure::none;
}

StepTaker::Outcome StepTaker::check_quadrature() {
  if (!stepper_.needs_more_nodes(nodes_.k())) return Outcome::accepted;
  const auto raise = [&] { return nodes_.raise() ? Outcome::more_nodes : Outcome::accepted; };
  if (!adaptive_) return raise();

  const double h = report_.step.h;
  if (least_fraction(t_, h) > barely_resolved) return Outcome::accepted;

  // Under a force that varies in time there is no energy to keep.
  std::array times{t_ + edge_gap * h, t_ + h / 2, t_ + (1 - edge_gap) * h};
  keep_inside(t_, h, times[0], times[2]);
  if (model_.varies_in_time(times, stepper_.state())) return Outcome::accepted;

  // With no energy to look at, only smoothness shows that more nodes would help.
  if (!model_.traits().has_energy) {
    const double affordable =
        most_stage_values / max_over_ranks(static_cast<double>(model_.traits().rows));
    const double many = std::min<double>(max_k, std::max(2.0 * nodes_.k(), affordable));
    return stepper_.needs_more_nodes(static_cast<int>(many)) ? Outcome::accepted : raise();
  }

  // A force such as Hertz's is not smooth even up to a kink, and the steps must shrink towards it.
  const bool at_kink = on_kink_ || report_.on_kink;
  if (!at_kink && nodes_.k() < most_useful_nodes(s_)) return raise();
  if (!ledger_->jumps(report_.energy, report_.work, clear_energy_jump) ||
      ++shortenings_for_energy_ > most_shortenings_for_energy)
    return Outcome::accepted;
  control_->shorten(report_.step,
                    at_kink ? StepControl::Obstacle::local : StepControl::Obstacle::lasting);
  return Outcome::rejected;
}

void StepTaker::exchange(Archive& archive, double t) {
  control_->exchange(archive);
  time_features_.exchange(archive, t);
  archive.numbers("on_kink", on_kink_);
  control_->head_for(time_features_.next_stop());
}

}  // namespace hbvm
