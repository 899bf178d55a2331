// Where DifferencedTangents puts its shadows.
#include <fmt/core.h>

#include "formula/features.hpp"
#include "run/tangents/differenced_tangents.hpp"

namespace hbvm {
namespace {

constexpr Stencil second_order{2, {1, -1}, {0.5, -0.5}};
constexpr Stencil fourth_order{4, {1, -1, 2, -2}, {2.0 / 3, -2.0 / 3, -1.0 / 12, 1.0 / 12}};

// For a value at the edge of its range, such as a damping of 0. ε may be negative.
constexpr Stencil one_sided_second{2, {1, 2}, {2, -0.5}};
constexpr Stencil one_sided_fourth{4, {1, 2, 3, 4}, {4, -3, 4.0 / 3, -0.25}};

// Two shadows give about ten digits, less what rounding adds up to over the steps.
constexpr double least_second_order_tolerance = 1e-8;

// The distance of the shadows, relative to the state, at which rounding and truncation are about
// equal. Among kinks it is the smaller, so that all meet them in the same step.
constexpr double second_order_distance = 0x1p-17, fourth_order_distance = 0x1p-14;

// A new ε may mean new models and new factors, so it waits until the distance is this far off.
constexpr double leeway = 4;
constexpr double most_urgent_factor = 1.0 / 256;  // others wait while the state lies on a kink
constexpr int most_rescalings = 3;                // in one step

// A state that is only the rounding of larger terms would ask for an ε that changes nothing. So ε
// falls below this part of its first size only for a tangent that is large in itself.
constexpr double deepest_fall = 0x1p-16;
constexpr double largest_move = 1.0 / 32;  // of a parameter: more could cross 0 or another edge
constexpr double largest_epsilon = 1e100;  // a tangent may decay to underflow

double power_of_two(double x) { return std::copysign(std::exp2(std::ilogb(x)), x); }

bool has_kinks(const KnownFormulas& formulas) {
  const auto in = [](std::span<const Formula> list, const Names& variables) {
    return !features_of(list, variables, 0).branches.empty();
  };
  return in(formulas.loads, {"t"}) ||
         std::ranges::any_of(formulas.forces, [&](const KnownFormulas::Forces& forces) {
           return in(forces.formulas, with(forces.moving, {"t"}));
         });
}

}  // namespace

DifferencedTangents::DifferencedTangents(const Job& job)
    : Tangents(job),
      has_kinks_(has_kinks(job.setup.model->formulas())),
      is_fine_(tolerance_.value_or(0) < least_second_order_tolerance),
      distance_(is_fine_ && !has_kinks_ ? fourth_order_distance : second_order_distance),
      families_(now_.size()),
      start_(job.setup.initial),
      end_(start_),
      scratch_(start_) {}

const Stencil& DifferencedTangents::stencil(const Family& family) const {
  if (family.is_one_sided) return is_fine_ ? one_sided_fourth : one_sided_second;
  return is_fine_ ? fourth_order : second_order;
}

void DifferencedTangents::build_jobs(size_t d) {
  Family& family = families_[d];
  const Stencil& points = stencil(family);
  std::vector<std::unique_ptr<const Job>> jobs;
  for (int i = 0; parameter(d) != nullptr && i < points.count; ++i) {
    const double value = parameter(d)->value + points.offsets[i] * family.epsilon;
    jobs.push_back(std::make_unique<const Job>(job_.variations->job_at(d, value)));
  }
  family.shadows.clear();
  family.jobs = std::move(jobs);
}

// On both sides if that can be, and otherwise on the one where the problem is valid.
void DifferencedTangents::build_first_jobs(size_t d) {
  Family& family = families_[d];
  std::string cause;
  for (const int side : {0, 1, -1}) {
    family.is_one_sided = side != 0;
    family.epsilon = std::copysign(family.epsilon, side);
    try {
      return build_jobs(d);
    } catch (const InputError& error) {
      if (side == 0) cause = error.what();
    }
  }
  throw OptionError("sensitivities.of",
                    fmt::format("'{}' cannot be moved a little from {}: {}", parameter(d)->name,
                                parameter(d)->value, cause));
}

void DifferencedTangents::make_shadows(size_t d) {
  Family& family = families_[d];
  family.shadows.clear();
  for (int i = 0; i < stencil(family).count; ++i) {
    family.shadows.push_back(std::make_unique<Shadow>(family.jobs.empty() ? job_ : *family.jobs[i],
                                                      *method_, may_hide_loads(d)));
  }
}

// Along the tangent, from the state at t_. `lag` is the derivative of that time.
void DifferencedTangents::place(size_t d, double lag) {
  Family& family = families_[d];
  for (size_t i = 0; i < family.shadows.size(); ++i) {
    const double move = stencil(family).offsets[i] * family.epsilon;
    for (size_t e = 0; e < start_.size(); ++e) scratch_[e] = start_[e] + move * now_[d][e];
    family.shadows[i]->place(t_ + move * lag, scratch_);
  }
}

void DifferencedTangents::begin() {
  for (size_t d = 0; d < families_.size(); ++d) {
    Family& family = families_[d];
    if (d < named() && parameter(d) == nullptr) now_[d][*job_.variations->names[d].entry] = 1;
    family.first_epsilon = family.epsilon = power_of_two(
        distance_ * (parameter(d) != nullptr ? parameter(d)->unit : 1 / measure(now_[d])));
    family.distance = distance_;
    build_first_jobs(d);
    make_shadows(d);
    if (parameter(d) == nullptr) place(d);
    if (parameter(d) != nullptr || keeps_more(*job_.setup.model)) read(d, start_, now_[d]);
  }
}

// The factor by which ε should change for the step just tried; 1 if it serves.
double DifferencedTangents::better_distance(size_t d) {
  Family& family = families_[d];
  const double epsilon = std::abs(family.epsilon);
  const double distance = epsilon * std::max(measure(now_[d]), measure(next_[d]));
  if (distance == 0 || (method_->order && !is_at_start())) return 1;  // a memory cannot be scaled
  const Variation* name = parameter(d);

  // The error of the differences is a power of the bend. A kink's bend says nothing of it.
  const double truncation = std::pow(family.bend, stencil(family).count);
  const double rounding = round_off / std::max(distance, epsilon * largest_of(d));
  const bool is_bent = !has_kinks_ && family.bend < sharp_bend &&
                       truncation > std::max(aim(), leeway * leeway * leeway * rounding);
  if (is_bent) family.distance = std::min(family.distance, distance / leeway);
  if (is_bent || distance > leeway * family.distance) {
    const double size = std::max(1.0, largest_magnitude(next_[d]) * (name ? name->unit : 1));
    const double least = deepest_fall * family.first_epsilon / size;
    return std::min(1.0, power_of_two(std::max(family.distance / distance, least / epsilon)));
  }
  if (name == nullptr) {
    const bool is_close = leeway * distance < family.distance && epsilon < largest_epsilon;
    return is_close ? power_of_two(family.distance / distance) : 1;
  }
  return balanced_distance(d, distance);
}

// A parameter with a weak effect moves further, until the error of the differences, which is a
// power of the bend, meets that of rounding.
double DifferencedTangents::balanced_distance(size_t d, double distance) const {
  constexpr double least_change = 4;
  constexpr double early_steps = 64;  // an effect is expected to grow for at least so many
  const Family& family = families_[d];
  const Variation& name = *parameter(d);
  if (name.value == 0) return 1;  // nothing tells how far it may go
  const double epsilon = std::abs(family.epsilon);
  const double expected = std::max(distance, epsilon * largest_of(d)) *
                          std::max(1.0, early_steps / static_cast<double>(steps_ + 1));
  const double rounding = round_off / expected;
  const int order = stencil(family).count;
  const double factor = std::pow(
      rounding / std::pow(std::max(epsilon / name.unit, family.bend), order), 1.0 / (order + 1));
  if (factor > 1 && rounding < aim()) return 1;
  const double most = std::min(largest_move * name.unit / epsilon, family.distance / expected);
  const double allowed = factor > 1 ? std::clamp(most, 1.0, factor)
                                    : std::clamp(family.first_epsilon / epsilon, factor, 1.0);
  return allowed >= least_change || allowed <= 1 / least_change ? power_of_two(allowed) : 1;
}

// At the start of the step in hand. On a kink or a corner each shadow keeps its own direction from
// the run. False if the problem is not valid so far off.
bool DifferencedTangents::rescale(size_t d, double factor) {
  Family& family = families_[d];
  std::vector<std::pair<double, Vector>> places;
  double lag = 0;
  for (const auto& shadow : family.shadows) {
    shadow->rewind();
    lag += stencil(family).weights[places.size()] * (shadow->time() - t_) / family.epsilon;
    missed_kinks_ = missed_kinks_ || shadow->has_missed_kinks();
    Vector& state = places.emplace_back(t_ + factor * (shadow->time() - t_), start_).second;
    for (size_t e = 0; e < state.size(); ++e) state[e] += factor * (shadow->state()[e] - state[e]);
  }
  family.epsilon *= factor;
  if (parameter(d) != nullptr) {
    try {
      build_jobs(d);
    } catch (const InputError&) {
      family.epsilon /= factor;
      return false;
    }
  }
  if (parameter(d) != nullptr || method_->order) make_shadows(d);
  if (on_kink_ || family.sharp_steps > 0) {
    for (size_t i = 0; i < places.size(); ++i)
      family.shadows[i]->place(places[i].first, places[i].second);
  } else if (parameter(d) != nullptr && is_at_start()) {
    read(d, start_, now_[d]);
  } else {
    place(d, lag);
  }
  family.estimate.defect *= factor;
  family.estimate.tail *= factor;
  return true;
}

Failure DifferencedTangents::move_at_good_distance(size_t d, bool in_full) {
  Failure failure = move(d, in_full);
  for (int count = 0; count < most_rescalings && failure == Failure::none; ++count) {
    const double factor = better_distance(d);
    waits_ = waits_ || (factor != 1 && on_kink_);
    if (factor == 1 || (on_kink_ && factor > most_urgent_factor)) break;
    if (!rescale(d, factor)) count = most_rescalings;
    failure = move(d, in_full);
  }
  return failure;
}

}  // namespace hbvm
