#pragma once

#include "base/archive.hpp"
#include "integrate/integrator.hpp"
#include "run/cells/spectrum_tail.hpp"
#include "run/job.hpp"

namespace hbvm {

// Decides when a run has outgrown its automatic grid, and on which it starts again. Such a run
// first goes on for a while, since it still shows how many cells the next will need.
class GrowthWatch {
 public:
  explicit GrowthWatch(const Job& job);

  // For each field and axis: its spectrum, and the power by which the field is measured.
  void enter(int axis, std::span<const double> power, double size);
  void end_step(double t, std::span<const double> state);

  bool is_outgrown() const { return !std::isnan(outgrown_at_); }
  bool has_seen_enough(double t) const;  // so that further steps on this grid are wasted

  // Of an outgrown grid: the job's grids and the next, or none if that is not affordable.
  std::vector<Cells> next_grids() const;
  std::string failure() const;

  void add_to(Summary& summary) const;
  void exchange(Archive& archive);

  // The job's grids, as exchange() wrote them.
  static std::vector<Cells> grids_in(const Snapshot& snapshot, size_t axes);

 private:
  void weigh_ends(double t, std::span<const double> state);

  const Job& job_;
  const AutomaticCells& automatic_;
  Harmonics harmonics_;
  std::vector<double> needed_;  // the most cells so far, along each axis
  double outgrown_at_ = NAN;
  std::vector<double> errors_of_ends_;  // the largest so far, for each of the rough ends
  std::vector<double> table_;
};

}  // namespace hbvm
