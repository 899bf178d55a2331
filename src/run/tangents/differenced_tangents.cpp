#include "run/tangents/differenced_tangents.hpp"

#include <fmt/core.h>

#include "integrate/integrator.hpp"

namespace hbvm {
namespace {

constexpr int most_event_iterations = 12;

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

}  // namespace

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

std::unique_ptr<Tangents> make_differenced_tangents(const Job& job) {
  return std::make_unique<DifferencedTangents>(job);
}

}  // namespace hbvm
