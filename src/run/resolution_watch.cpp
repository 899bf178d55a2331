#include "run/resolution_watch.hpp"

#include <fmt/core.h>

#include "integrate/control/step_control.hpp"

namespace hbvm {
namespace {

// The steps' own errors reach the shortest waves too, so only this many tolerances are the grid's
// fault. With a fixed step there is no tolerance, and the warning is of a plainly coarse grid.
constexpr double tolerances = 100, least_limit = 1e-10, largest_limit = 1e-3,
                 limit_of_fixed_steps = 1e-5;

}  // namespace

ResolutionWatch::ResolutionWatch(const Setup& setup, const TimeOptions& time)
    : setup_(setup),
      start_(time.start),
      limit_(is_adaptive(time)
                 ? std::clamp(tolerances * tolerance_of(time), least_limit, largest_limit)
                 : limit_of_fixed_steps) {}

void ResolutionWatch::observe(const Integrator& integrator) {
  if (!is_needed()) return;
  state_.resize(setup_.initial.size());
  integrator.state(state_);
  for (int axis = 0; axis < std::ssize(setup_.layout.grid.axes); ++axis) {
    const double part = setup_.series->shortest_part(axis, state_);
    if (!(part > worst_)) continue;
    if (part > limit_ && worst_ <= limit_) first_time_ = integrator.record().t;
    worst_ = part;
    axis_ = axis;
  }
}

void ResolutionWatch::add_to(Summary& summary) const {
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
  if (is_needed()) archive.numbers("resolution", worst_, axis_, first_time_);
}

}  // namespace hbvm
