#include "run/cells/growth_watch.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace hbvm {
namespace {

// A grid is chosen for one tolerance in its shortest waves, and outgrown at this many. The grid's
// error is that of the waves beyond, which hold less, and the steps' own errors add to the tail.
constexpr double outgrown_tolerances = 3;

// A grid that is outgrown within this part of the run is given up at twice that part.
constexpr double early = 1.0 / 32;

constexpr const char* grids_name = "automatic.grids";

Harmonics harmonics_of(const Model::Traits& traits) {
  if (traits.linear) return Harmonics::none;
  return traits.degree.value_or(3) > 2 ? Harmonics::by_products : Harmonics::by_coefficients;
}

}  // namespace

GrowthWatch::GrowthWatch(const Job& job)
    : job_(job),
      automatic_(*job.automatic),
      harmonics_(harmonics_of(job.setup.model->traits())),
      needed_(automatic_.is_free.size()),
      errors_of_ends_(automatic_.rough_ends.size()) {}

void GrowthWatch::enter(int axis, std::span<const double> power, double size) {
  if (!automatic_.is_free[axis]) return;
  const TimeOptions& time = job_.options.time;
  const Grid& grid = job_.setup.layout.grid;
  const double absolute = time.absolute_tolerance.empty() ? 0 : time.absolute_tolerance[0];
  const double aim = std::pow(grid_tolerance(time) * std::sqrt(size) +
                                  absolute * std::sqrt(static_cast<double>(grid.points())),
                              2);
  const auto cells = [&](double allowed) {
    return cells_holding(grid.axes[axis], waves_needed(power, allowed, harmonics_));
  };
  const double least = cells(outgrown_tolerances * outgrown_tolerances * aim);
  if (least > static_cast<double>(grid.axes[axis].cells))
    needed_[axis] = std::max({needed_[axis], least, cells(aim)});
}

void GrowthWatch::end_step(double t, std::span<const double> state) {
  if (!is_outgrown() && std::ranges::max(needed_) > 0) outgrown_at_ = t;
  if (!errors_of_ends_.empty()) weigh_ends(t, state);
}

void GrowthWatch::weigh_ends(double t, std::span<const double> state) {
  const Grid& grid = job_.setup.layout.grid;
  const std::span<const double> table = job_.setup.table(t, state, table_);
  double whole = 0;
  for (const double value : table) whole += value * value;
  for (size_t i = 0; i < errors_of_ends_.size() && whole > 0; ++i) {
    const RoughEnds& rough = automatic_.rough_ends[i];
    const Index points = grid.axes[rough.axis].points(), stride = grid.stride(rough.axis);
    double at_ends = 0;
    for (Index slab = 0; slab < std::ssize(table); slab += points * stride) {
      for (const Index end : {slab, slab + (points - 1) * stride}) {
        for (const double value : table.subspan(end, stride)) at_ends += value * value;
      }
    }
    const double weight = at_ends / 2 * static_cast<double>(points) / whole;
    errors_of_ends_[i] = std::max(errors_of_ends_[i], rough.error * weight);
  }
}

bool GrowthWatch::has_seen_enough(double t) const {
  if (!is_outgrown()) return false;
  const TimeOptions& time = job_.options.time;
  const auto part = [&](double at) { return (at - time.start) / (time.end - time.start); };
  if (next_grids().empty()) return true;  // so the run fails while its states are still good
  if (outgrown_at_ == time.start || (part(outgrown_at_) <= early && part(t) >= 2 * early))
    return true;
  const std::vector<Axis>& axes = job_.setup.layout.grid.axes;
  for (size_t a = 0; a < axes.size(); ++a) {
    if (needed_[a] >= farthest_forecast * static_cast<double>(axes[a].cells - 1)) return true;
  }
  return false;
}

std::vector<Cells> GrowthWatch::next_grids() const {
  const std::optional<Cells> next = next_cells(automatic_.grids, needed_);
  if (!next) return {};
  std::vector<Cells> grids = automatic_.grids;
  grids.push_back(*next);
  return grids;
}

std::string GrowthWatch::failure() const {
  return fmt::format(
      "from t = {:.4g} on the solution outgrows {} cells along {}, and cells = \"auto\" takes no "
      "more. It may be forming a shock or a singularity, or have a kink at a wall. End the run "
      "earlier, loosen time.tolerance, or give model.cells",
      outgrown_at_, automatic_.grids.back()[std::ranges::max_element(needed_) - needed_.begin()],
      "xyz"[std::ranges::max_element(needed_) - needed_.begin()]);
}

void GrowthWatch::add_to(Summary& summary) const {
  if (is_outgrown() && summary.status == Status::interrupted) {
    summary.warnings.push_back(
        fmt::format("The solution has outgrown its grid from t = {:.4g} on. A run that is resumed "
                    "will start again on a finer one.",
                    outgrown_at_));
  }
  const auto worst = std::ranges::max_element(errors_of_ends_);
  if (errors_of_ends_.empty() || *worst <= outgrown_tolerances * grid_tolerance(job_.options.time))
    return;
  const RoughEnds& rough = automatic_.rough_ends[worst - errors_of_ends_.begin()];
  summary.warnings.push_back(fmt::format(
      "The solution reaches the ends of the {} axis, across which {} does not continue smoothly. "
      "So the grid's error may be {:.0e} or more; hbvm converge --grid measures it.",
      "xyz"[rough.axis], rough.key, *worst));
}

void GrowthWatch::exchange(Archive& archive) {
  archive.array("automatic.needed", needed_);
  archive.array("automatic.ends", errors_of_ends_);
  archive.numbers("automatic.outgrown_at", outgrown_at_);
  std::vector<double> all;
  for (const Cells& cells : automatic_.grids) all.insert(all.end(), cells.begin(), cells.end());
  archive.array(grids_name, all);
}

std::vector<Cells> GrowthWatch::grids_in(const Snapshot& snapshot, size_t axes) {
  std::vector<Cells> grids;
  const auto found = snapshot.find(grids_name);
  for (size_t i = 0; found != snapshot.end() && i + axes <= found->second.size(); i += axes)
    grids.emplace_back(&found->second[i], &found->second[i] + axes);
  return grids;
}

}  // namespace hbvm
