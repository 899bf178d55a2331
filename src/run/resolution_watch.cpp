#include "run/resolution_watch.hpp"

#include <fmt/core.h>

#include <numeric>

#include "integrate/control/step_control.hpp"
#include "models/spectral/series.hpp"

namespace hbvm {
namespace {

// The steps' own errors reach the shortest waves too, so only this many tolerances are the grid's
// fault. With a fixed step there is no tolerance, and the warning is of a plainly coarse grid.
constexpr double tolerances = 100, least_limit = 1e-10, largest_limit = 1e-3,
                 limit_of_fixed_steps = 1e-5;

// A field that starts at zero has no size yet, and is measured by no less than this part of the
// largest. Any other has only to stand clear of that one's rounding, by the second factor.
constexpr double newborn_share = 0.01, rounding = 1e-14;

}  // namespace

ResolutionWatch::ResolutionWatch(const Job& job)
    : setup_(job.setup),
      start_(job.options.time.start),
      limit_(is_adaptive(job.options.time) ? std::clamp(tolerances * tolerance_of(job.options.time),
                                                        least_limit, largest_limit)
                                           : limit_of_fixed_steps) {
  const Layout& layout = setup_.layout;
  if (!setup_.series || layout.grid.accuracy != spectral_accuracy) return;
  for (const Axis& axis : layout.grid.axes) {
    const AxisSeries series(axis, spectral_accuracy);
    std::vector<Index>& waves = waves_.emplace_back(series.modes());
    for (Index mode = 0; mode < series.modes(); ++mode)
      waves[mode] = series.derivative(mode, 0).index;
  }
  power_.resize(layout.pairing == Layout::Pairing::complex ? 1 : layout.fields.size());
  largest_.resize(power_.size());
  state_ = setup_.initial;
  take_spectra(0);
  const double share = std::min(newborn_share, rounding / grid_tolerance(job.options.time));
  for (const double size : largest_) least_share_.push_back(size == 0 ? newborn_share : share);
  if (job.automatic) growth_.emplace(job);
}

// The state has the coefficients of all fields for one mode after another.
void ResolutionWatch::take_spectra(int axis) {
  const std::vector<Index>& waves = waves_[axis];
  const Index fields = std::ssize(setup_.layout.fields);
  const Index stride = setup_.layout.grid.stride(axis) * fields;
  for (std::vector<double>& power : power_) power.assign(std::ranges::max(waves) + 1, 0.0);
  for (Index field = 0; field < fields; ++field) {
    std::vector<double>& power = power_[field % std::ssize(power_)];
    for (Index first = field; first < std::ssize(state_);) {
      for (const Index wave : waves) {
        for (const Index end = first + stride; first < end; first += fields)
          power[wave] += state_[first] * state_[first];
      }
    }
  }
  for (size_t i = 0; i < power_.size(); ++i)
    largest_[i] = std::max(largest_[i], std::reduce(power_[i].begin(), power_[i].end()));
}

// As for the tolerance in time, a field keeps the largest size that it has had.
double ResolutionWatch::size_of(int field) const {
  return std::max(largest_[field], std::pow(least_share_[field], 2) * std::ranges::max(largest_));
}

void ResolutionWatch::observe(const Integrator& integrator) {
  if (!is_needed()) return;
  integrator.state(state_);
  for (int axis = 0; axis < std::ssize(waves_); ++axis) {
    take_spectra(axis);
    for (int field = 0; field < std::ssize(power_) && size_of(field) > 0; ++field) {
      if (growth_) growth_->enter(axis, power_[field], size_of(field));
      const double part = std::sqrt(power_of_shortest(power_[field]) / size_of(field));
      if (!(part > worst_)) continue;
      if (part > limit_ && worst_ <= limit_) first_time_ = integrator.record().t;
      worst_ = part;
      axis_ = axis;
    }
  }
  if (growth_) growth_->end_step(integrator.record().t, state_);
}

void ResolutionWatch::add_to(Summary& summary) const {
  if (growth_) growth_->add_to(summary);
  if (worst_ <= limit_) return;
  summary.warnings.push_back(
      fmt::format("The grid is too coarse {}: its shortest waves along {} hold up to {:.1e} of the "
                  "solution, and "
                  "the error may be as large. Give more model.cells, and see that all formulas are "
                  "smooth, also "
                  "across the ends of the domain.",
                  first_time_ == start_ ? "for the initial values"
                                        : fmt::format("from t = {:.4g} on", first_time_),
                  "xyz"[axis_], worst_));
}

void ResolutionWatch::exchange(Archive& archive) {
  if (!is_needed()) return;
  archive.numbers("resolution", worst_, axis_, first_time_);
  archive.array("resolution.largest", largest_);
  if (growth_) growth_->exchange(archive);
}

}  // namespace hbvm
