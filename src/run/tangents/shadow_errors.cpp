// DifferencedTangents' estimates of a step's errors, and its warnings of a run's.
#include <fmt/core.h>

#include "integrate/integrator.hpp"
#include "run/tangents/differenced_tangents.hpp"

namespace hbvm {
namespace {

// Between full estimates, which cost two more solves, the error goes as the square of the last
// coefficient. One is made after so many steps, or if they have grown this much.
constexpr int steps_between_estimates = 12;
constexpr double growth_between_estimates = 2;

// An error that is foretold to be this many times the state's holds the steps alone, and so is
// estimated in full, unless it is harmless.
constexpr double lone_error = 1e3;

constexpr double followed_radians_per_s = 2;  // a step does not follow a faster mode

}  // namespace

// Errors stay for good in the directions that have no mass, and the output computes those anew. So
// each entry is replaced by its mean over its row of M.
void DifferencedTangents::drop_massless(Vector& change) {
  const auto* model = dynamic_cast<const SecondOrderModel*>(job_.setup.model.get());
  const Operator* mass = model != nullptr ? model->mass() : nullptr;
  if (mass == nullptr) return;
  const Index rows = model->traits().rows;
  if (weighed_.columns() == 0) mass->bound_rows((weighed_ = Block(rows, 5)).slice(0, 1));
  copy_in(change, weighed_.slice(1, 2));
  mass->apply(weighed_.slice(1, 2), weighed_.slice(3, 2));
  for (int field = 0; field < 2; ++field) {
    for (Index i = 0; i < rows; ++i)
      change[field * rows + i] = weighed_[0][i] > 0 ? weighed_[3 + field][i] / weighed_[0][i] : 0;
  }
}

// Between the first two shadows, for a distance of ε. In second-order form, v counts only as far as
// u shows it within the step. The rest lies in the stiff modes that the run itself passes over.
double DifferencedTangents::gap(const Family& family,
                                std::span<const double> (Shadow::*values)() const) {
  const std::span<const double> a = (*family.shadows[0].*values)(),
                                b = (*family.shadows[1].*values)();
  std::ranges::transform(a, b, scratch_.begin(), std::minus());
  drop_massless(scratch_);
  const double fastest = followed_radians_per_s * method_->s / std::abs(lead_.step.h);
  for (size_t rows = stepper_->state().rows, e = rows; e < scratch_.size(); ++e)
    scratch_[e] = std::min(std::abs(scratch_[e]), fastest * std::abs(scratch_[e - rows]));
  return measure(scratch_) / std::abs(1 - stencil(family).offsets[1]);
}

StepCompanion::Outcome DifferencedTangents::follow_with(size_t d, double state_error) {
  Family& family = families_[d];
  Estimate& last = family.estimate;
  const double h = std::abs(lead_.step.h);
  const bool in_full = state_error == 0 || may_hide_loads(d) ||
                       last.age >= steps_between_estimates || h > growth_between_estimates * last.h;
  Failure failure = move_at_good_distance(d, in_full);
  if (failure != Failure::none || !estimates()) return {failure, family.shadows[0]->own_error()};

  const double size = std::abs(family.epsilon) * size_of(d);
  const auto error = [&](double defect) { return std::max(0.0, defect - family.noise) / size; };
  const double tail = std::max(gap(family, &Shadow::tail), round_off * size);
  if (!in_full) {
    const double foretold = error(last.defect * std::pow(tail / last.tail, 2));
    if (foretold < std::clamp(lone_error * state_error, harmless_share * aim(), *tolerance_))
      return {failure, foretold};
    for (const auto& shadow : family.shadows) shadow->rewind();
    if (failure = move(d, true); failure != Failure::none) return {failure};
  }
  const double defect = gap(family, &Shadow::defect);
  if (h < last.h && defect > last.defect * h / last.h && defect < most_noise &&
      defect > family.noise) {
    // It has not fallen with the step. If it is noise, it changes with the state's last bits.
    constexpr double steady = 0.05;
    for (const auto& shadow : family.shadows) shadow->jitter();
    if (failure = move(d, true); failure != Failure::none) return {failure};
    if (std::abs(gap(family, &Shadow::defect) - defect) > steady * defect)
      family.noise = 2 * defect;
  }
  last = {std::max(defect, round_off * size), tail, h, 0};
  return {failure, error(defect)};
}

// Until a parameter's effect is as large as the state, the rounding errors only add up. After that
// they grow with the tangent, and faster if it only drifts: on an orbit, an error in the energy
// counts against the small part of the tangent that changes the energy.
void DifferencedTangents::add_rounding(size_t d) {
  Family& family = families_[d];
  const double unit = job_.variations->names[d].unit;
  const double size =
      parameter(d) != nullptr ? std::max(largest_of(d), 1 / unit) : measure(now_[d]);
  const double gain = std::clamp(size * unit, 1.0, static_cast<double>(steps_));
  if (size > 0)
    family.squared_rounding += std::pow(gain * round_off / 2 / (family.epsilon * size), 2);
}

void DifferencedTangents::add_to(Summary& summary) const {
  // The steps' own errors add up to about as many tolerances.
  const double margin = 10 + 2 * std::sqrt(static_cast<double>(steps_));
  Tangents::add_to(summary);
  const auto warn = [&](std::string text) { summary.warnings.push_back(std::move(text)); };
  bool missed_kinks = missed_kinks_;
  for (size_t d = 0; d < families_.size(); ++d) {
    const Family& family = families_[d];
    for (const auto& shadow : family.shadows) missed_kinks |= shadow->has_missed_kinks();
    const std::string what =
        d < named() ? fmt::format("The sensitivities to {}", job_.variations->names[d].name)
                    : fmt::format("The vector of Lyapunov's exponent {}", d - named() + 1);
    if (!std::isnan(family.corner)) {
      warn(
          fmt::format("{} may be wrong: from t = {:g} on, runs on either side do not lie on one "
                      "line with this one, so there may be no derivative.",
                      what, family.corner));
    }
    if (d >= named()) continue;
    const double size =
        parameter(d) != nullptr ? std::min(1.0, largest_of(d) * parameter(d)->unit) : 1;
    const double accuracy = std::sqrt(family.squared_rounding) / size;
    if (size > 0 && accuracy > margin * tolerance_.value_or(fixed_step_accuracy)) {
      warn(
          fmt::format("{} come from differences, and rounding leaves them a relative error of "
                      "about {:.0e}.",
                      what, accuracy));
    }
  }
  if (has_kinks_ && !tolerance_) {
    warn(
        "The formulas have kinks or jumps, which a fixed step crosses. The derivatives lack what "
        "a jump adds by moving; give time.tolerance.");
  } else if (missed_kinks) {
    warn(
        "Some steps could not end on each of their kinks. If a force jumps there, the derivatives "
        "lack what the jump adds by moving.");
  }
  if (missed_event_) {
    warn(
        "The sensitivities are not to be trusted: runs close to this one do not meet the event "
        "that stopped it.");
  }
}

}  // namespace hbvm
