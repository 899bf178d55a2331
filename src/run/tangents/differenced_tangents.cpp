// Tangents from differences of the step itself, for any model. Each tangent has shadows of the run
// at small multiples of a distance ε, which changes so that they stay close to it.
#include <fmt/core.h>

#include "formula/features.hpp"
#include "integrate/integrator.hpp"
#include "run/tangents/shadow.hpp"
#include "run/tangents/tangents.hpp"

namespace hbvm {
namespace {

// The derivative is Σ weight · (shadow − run) / ε, where a shadow lies at offset · ε.
struct Stencil {
  int count = 0;  // of shadows, which is also the order
  std::array<double, 4> offsets{}, weights{};
};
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

// Between full estimates, which cost two more solves, the error goes as the square of the last
// coefficient. One is made after so many steps, or if they have grown this much.
constexpr int steps_between_estimates = 12;
constexpr double growth_between_estimates = 2;

// An error that is foretold to be this many times the state's holds the steps alone, and so is
// estimated in full, unless it is harmless.
constexpr double lone_error = 1e3;

// Relative to the state: the usual noise in an estimate, and the most that is taken for noise
// because it does not fall with the step.
constexpr double usual_noise = 16 * round_off, most_noise = 1e-11;

// A smooth motion bends by about the shadows' distance. This much shows a corner.
constexpr double sharp_bend = 0.02;
constexpr int steps_on_a_jump = 2;  // a step that ends on one bends too, but only a corner lasts

constexpr double fixed_step_accuracy = 1e-10;  // stands in for the tolerance

constexpr double harmless_share = 0.01;  // of that, as an error of the differences

constexpr double followed_radians_per_s = 2;  // a step does not follow a faster mode

constexpr int most_event_iterations = 12;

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

// A shadow's entries have the same names as the run's own, so they get a prefix.
void exchange_under(const std::string& prefix, Shadow& shadow, Snapshot& snapshot, bool reading) {
  Snapshot own;
  for (auto entry = snapshot.lower_bound(prefix);
       entry != snapshot.end() && entry->first.starts_with(prefix); ++entry)
    own[entry->first.substr(prefix.size())] = std::move(entry->second);
  Archive archive = archive_of(own, reading);
  shadow.exchange(archive);
  for (auto& [name, values] : own) snapshot[prefix + name] = std::move(values);
}

class DifferencedTangents final : public Tangents {
 public:
  explicit DifferencedTangents(const Job& job)
      : Tangents(job),
        has_kinks_(has_kinks(job.setup.model->formulas())),
        is_fine_(tolerance_.value_or(0) < least_second_order_tolerance),
        distance_(is_fine_ && !has_kinks_ ? fourth_order_distance : second_order_distance),
        families_(now_.size()),
        start_(job.setup.initial),
        end_(start_),
        scratch_(start_) {}

  std::optional<double> cut(double t, double h) override;
  void stop_at(size_t event, double t) override;
  void add_to(Summary& summary) const override;
  void exchange(Snapshot& snapshot, bool reading) override;

 private:
  // The last full estimate, as the distance between two shadows relative to the state.
  struct Estimate {
    double defect = 0, tail = 0, h = 0;
    int age = steps_between_estimates;
  };

  // The shadows of one tangent.
  struct Family {
    double epsilon = 0, first_epsilon = 0;
    double distance = 0;  // that ε aims at
    bool is_one_sided = false;
    std::vector<std::unique_ptr<const Job>> jobs;  // none if they share the run's
    std::vector<std::unique_ptr<Shadow>> shadows;
    Estimate estimate;
    double noise = usual_noise;
    double squared_rounding = 0;  // that has entered the tangent: see add_rounding()
    double bend = 0;              // of the last step; 0 if it is lost in rounding
    int sharp_steps = 0;          // in a row
    double corner = NAN;          // the time from which it has been sharp
  };

  const Variation* parameter(size_t d) const {
    const Variation* name = d < named() ? &job_.variations->names[d] : nullptr;
    return name != nullptr && !name->entry ? name : nullptr;
  }
  const Stencil& stencil(const Family& family) const {
    if (family.is_one_sided) return is_fine_ ? one_sided_fourth : one_sided_second;
    return is_fine_ ? fourth_order : second_order;
  }
  // Only a factor of 0 takes a function of t out of the run's own formulas.
  bool may_hide_loads(size_t d) const {
    return parameter(d) != nullptr && parameter(d)->value == 0;
  }
  double aim() const { return harmless_share * tolerance_.value_or(fixed_step_accuracy); }
  bool is_at_start() const { return t_ == job_.options.time.start; }
  bool estimates() const { return tolerance_ && !method_->order && method_->s < max_s; }

  void begin() override;
  Outcome advance(double t, const StepReport& trial) override;
  void note_accepted() override;
  bool may_orthonormalise() const override { return !on_kink_; }  // shadows lie on both sides
  Vector of_table(size_t d) override;

  void build_jobs(size_t d);
  void build_first_jobs(size_t d);
  void make_shadows(size_t d);
  void place(size_t d, double lag = 0);
  bool rescale(size_t d, double factor);
  void rewind();
  void difference(const Family& family, std::span<const double> run, Vector& out,
                  FunctionRef<std::span<const double>(const Shadow&)> values) const;
  void read(size_t d, std::span<const double> run, Vector& out);
  void drop_massless(Vector& change);
  double gap(const Family& family, std::span<const double> (Shadow::*values)() const);
  Failure move(size_t d, bool in_full);
  double better_distance(size_t d);
  double balanced_distance(size_t d, double distance) const;
  Outcome follow_with(size_t d, double state_error);
  void add_rounding(size_t d);
  bool land_on_event(Shadow& shadow, size_t event, double t);

  bool has_kinks_, is_fine_;
  double distance_;
  std::vector<Family> families_;
  Vector start_, end_, scratch_;  // the first two are the run's states around the step in hand
  Block weighed_;  // the sum of each row of M, and then room for a state and its product with M
  Shadow::Lead lead_;
  std::int64_t steps_ = 0;
  double last_step_ = 0;     // the length of the last that was accepted
  bool is_pending_ = false;  // the shadows have taken a step that is not accepted
  bool on_kink_ = false, ends_on_kink_ = false;
  bool waits_ = false;  // for a step off the kinks, to change an ε
  bool missed_kinks_ = false, missed_event_ = false;
};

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

std::optional<double> DifferencedTangents::cut(double t, double h) {
  std::optional<double> first;
  // QR and a new ε wait for a step that ends between two kinks, and without this there might be
  // none.
  if (on_kink_ && tolerance_ && (waits_ || families_.size() > named()) &&
      std::abs(h) > last_step_ / 2)
    first = last_step_ / 2 / std::abs(h);
  for (size_t d = 0; d < named(); ++d) {
    if (!may_hide_loads(d)) continue;
    if (const std::optional<double> peak = families_[d].shadows[0]->hidden_peak(t, h))
      first = std::min(*peak, first.value_or(1));
  }
  return first;
}

void DifferencedTangents::difference(
    const Family& family, std::span<const double> run, Vector& out,
    FunctionRef<std::span<const double>(const Shadow&)> values) const {
  out.assign(run.size(), 0.0);
  for (size_t i = 0; i < family.shadows.size(); ++i) {
    const std::span<const double> own = values(*family.shadows[i]);
    const double weight = stencil(family).weights[i] / family.epsilon;
    for (size_t e = 0; e < out.size(); ++e) out[e] += weight * (own[e] - run[e]);
  }
}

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

// The tangent where the shadows are, and how far they are from a straight line through the run.
void DifferencedTangents::read(size_t d, std::span<const double> run, Vector& out) {
  Family& family = families_[d];
  difference(family, run, out, [](const Shadow& shadow) { return shadow.state(); });
  const std::span<const double> a = family.shadows[0]->state(), b = family.shadows[1]->state();
  const double second = stencil(family).offsets[1];
  for (size_t e = 0; e < run.size(); ++e) scratch_[e] = (a[e] - run[e]) - (b[e] - run[e]) / second;
  drop_massless(scratch_);
  const double bent = measure(scratch_);
  const double straight = std::abs(family.epsilon) * std::max(measure(out), largest_of(d));
  family.bend = bent > most_noise ? bent / std::max(bent, straight) : 0;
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

// A parameter may move the end of the run too.
Failure DifferencedTangents::move(size_t d, bool in_full) {
  using enum Shadow::Look;
  const bool is_last = lead_.step.end == job_.options.time.end;
  for (size_t i = 0; i < families_[d].shadows.size(); ++i) {
    Shadow& shadow = *families_[d].shadows[i];
    const Shadow::Look look = i > 1 || !estimates() ? none : in_full ? defect : tail;
    const Failure failure =
        shadow.advance(lead_, is_last ? shadow.job().options.time.end : lead_.step.end, look);
    if (failure != Failure::none) return failure;
  }
  read(d, end_, next_[d]);
  return Failure::none;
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

StepCompanion::Outcome DifferencedTangents::follow_with(size_t d, double state_error) {
  Family& family = families_[d];
  Estimate& last = family.estimate;
  const double h = std::abs(lead_.step.h);
  const bool in_full = state_error == 0 || may_hide_loads(d) ||
                       last.age >= steps_between_estimates || h > growth_between_estimates * last.h;
  Failure failure = move(d, in_full);
  for (int count = 0; count < most_rescalings && failure == Failure::none; ++count) {
    const double factor = better_distance(d);
    waits_ = waits_ || (factor != 1 && on_kink_);
    if (factor == 1 || (on_kink_ && factor > most_urgent_factor)) break;
    if (!rescale(d, factor)) count = most_rescalings;
    failure = move(d, in_full);
  }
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

void DifferencedTangents::rewind() {
  if (!std::exchange(is_pending_, false)) return;
  for (const Family& family : families_) {
    for (const auto& shadow : family.shadows) shadow->rewind();
  }
}

StepCompanion::Outcome DifferencedTangents::advance(double t, const StepReport& trial) {
  rewind();
  lead_ = {t, trial.step, on_kink_};
  ends_on_kink_ = trial.on_kink;
  missed_kinks_ = missed_kinks_ || trial.crowded;
  copy_out(stepper_->state(), start_);
  copy_out(stepper_->end(), end_);
  for (size_t d = 0; d < families_.size(); ++d) {
    if (d >= named() && !on_kink_) place(d);  // QR has turned it
    for (const auto& shadow : families_[d].shadows) shadow->settle();
  }
  is_pending_ = true;
  waits_ = waits_ && on_kink_;
  Outcome all;
  for (size_t d = 0; d < families_.size(); ++d) {
    const Outcome own = follow_with(d, trial.error);
    all = {own.failure, larger_error(all.error, own.error)};
    if (all.failure != Failure::none || all.error > tolerance_.value_or(0)) break;
  }
  return all;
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

void DifferencedTangents::note_accepted() {
  is_pending_ = false;
  on_kink_ = ends_on_kink_;
  ++steps_;
  last_step_ = std::abs(lead_.step.h);
  for (size_t d = 0; d < families_.size(); ++d) {
    Family& family = families_[d];
    ++family.estimate.age;
    if (d < named()) add_rounding(d);
    family.sharp_steps =
        family.bend > sharp_bend ? (ends_on_kink_ ? 0 : family.sharp_steps) + 1 : 0;
    on_kink_ = on_kink_ || (family.sharp_steps > 0 && family.sharp_steps <= steps_on_a_jump);
    // A named tangent's corner counts if it lasts to the end. QR leaves no trace of another's.
    if (family.sharp_steps > (d < named() ? 0 : steps_on_a_jump) && std::isnan(family.corner))
      family.corner = t_;
    if (family.sharp_steps == 0 && d < named()) family.corner = NAN;
  }
}

// By the secant rule, from a second time that is as far off as the shadow is.
bool DifferencedTangents::land_on_event(Shadow& shadow, size_t event, double t) {
  const auto value_at = [&](double time) {
    shadow.rewind();
    if (shadow.advance(lead_, time) != Failure::none) return double{NAN};
    return shadow.job().events[event].when(time, shadow.state());
  };
  double before = t - distance_ * lead_.step.h, value_before = value_at(before);
  double last_move = INFINITY;
  for (int count = 0; count < most_event_iterations; ++count) {
    const double value = value_at(t);
    const double move = value == 0 ? 0 : value * (before - t) / (value - value_before);
    if (t + move == t || !(std::abs(move) < last_move))
      return std::fmin(std::abs(move), last_move) <
             most_noise * std::abs(lead_.step.h) + time_margin(t);
    last_move = std::abs(move);
    before = std::exchange(t, t + move);
    value_before = value;
  }
  return false;
}

// Each named tangent's shadows end on their own event, which adds the term for its moving time.
void DifferencedTangents::stop_at(size_t event, double t) {
  take_back();
  copy_out(stepper_->state(), end_);
  for (size_t d = 0; d < families_.size(); ++d) {
    for (const auto& shadow : families_[d].shadows) {
      shadow->rewind();
      const bool landed = d < named() ? land_on_event(*shadow, event, t)
                                      : shadow->advance(lead_, t) == Failure::none;
      missed_event_ = missed_event_ || !landed;
    }
    read(d, end_, next_[d]);
  }
  next_t_ = t;
  ends_on_kink_ = false;
  accept();
}

Tangents::Vector DifferencedTangents::of_table(size_t d) {
  if (!job_.setup.present) return now_[d];
  rewind();
  copy_out(stepper_->state(), scratch_);
  Vector result, run, own;
  difference(families_[d], job_.setup.table(t_, scratch_, run), result, [&](const Shadow& shadow) {
    return shadow.job().setup.table(shadow.time(), shadow.state(), own);
  });
  return result;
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

void DifferencedTangents::exchange(Snapshot& snapshot, bool reading) {
  rewind();
  Tangents::exchange(snapshot, reading);
  Archive archive = archive_of(snapshot, reading);
  archive.numbers("shadows", steps_, last_step_, waits_, on_kink_, missed_kinks_, missed_event_);
  for (size_t d = 0; d < families_.size(); ++d) {
    Family& family = families_[d];
    Estimate& last = family.estimate;
    const double epsilon = family.epsilon;
    archive.numbers(fmt::format("shadows.{}", d), family.epsilon, family.first_epsilon, last.defect,
                    last.tail, last.h, last.age, family.noise, family.squared_rounding,
                    family.corner, family.sharp_steps, family.distance);
    if (family.epsilon != epsilon) build_jobs(d);
    if (archive.reading()) make_shadows(d);
    for (size_t i = 0; i < family.shadows.size(); ++i)
      exchange_under(fmt::format("shadows.{}.{}/", d, i), *family.shadows[i], snapshot, reading);
  }
}

}  // namespace

std::unique_ptr<Tangents> make_differenced_tangents(const Job& job) {
  return std::make_unique<DifferencedTangents>(job);
}

}  // namespace hbvm
