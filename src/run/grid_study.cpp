#include "run/grid_study.hpp"

#include <fmt/core.h>

#include <cmath>

#include "integrate/control/step_control.hpp"
#include "run/memory_store.hpp"
#include "run/order_study.hpp"

namespace hbvm {
namespace {

// Each grid takes steps of its own, so two runs differ by about this many tolerances whatever the
// grids. A fixed step makes the same error on both, which leaves rounding.
constexpr double tolerances_of_floor = 10, rounding_floor = 1e-13;

constexpr double least_spectral_order = 4;  // of an error that is well on its way down

void add_verdict(GridStudy& study, const TimeOptions& time) {
  const GridStudy::Run& last = study.runs[study.runs.size() - 2];
  if (last.at_floor) {
    study.notes.push_back(fmt::format("From {} cells on, the grid's error is lost in {}.",
                                      cells_text(last.cells),
                                      is_adaptive(time) ? "that of the steps" : "round-off"));
  } else if (last.order && *last.order < (study.expected_order ? *study.expected_order - 1
                                                               : least_spectral_order)) {
    study.notes.emplace_back(
        "The error falls slowly: the cells are still too wide, a formula or the solution is not "
        "smooth, or the error is that of the steps, which a smaller time.tolerance would show.");
  }
}

}  // namespace

GridStudy study_grids(FunctionRef<Job(const Cells& cells)> job_on, Cells first, int halvings) {
  GridStudy study;
  Cells cells = std::move(first);
  Grid coarser;
  TimeOptions time;
  std::vector<double> last;
  for (int level = 0; level <= halvings; ++level) {
    Job job = job_on(cells);
    // A velocity may be zero at the start and at the end, so it is measured by the whole run.
    std::vector<double> reach(job.setup.layout.size());
    job.output.observer = [&](double /*t*/, std::span<const double> table) {
      for (size_t i = 0; i < reach.size(); ++i) reach[i] = std::max(reach[i], std::abs(table[i]));
      return true;
    };
    const Layout& layout = job.setup.layout;
    time = job.options.time;
    if (layout.grid.accuracy != spectral_accuracy) study.expected_order = layout.grid.accuracy;
    Result outcome = run_in_memory(job);
    if (outcome.summary.status != Status::ok) {
      study.status = outcome.summary.status;
      study.message = fmt::format("on {} cells: {}", cells_text(cells), outcome.summary.message);
      return study;
    }
    study.runs.push_back({cells, outcome.summary.time.steps});
    if (level > 0) {
      GridStudy::Run& run = study.runs[level - 1];
      const double error =
          relative_distance(layout, reach, last, resampled(layout.grid, coarser, outcome.final));
      run.error = error;
      run.at_floor =
          error <= std::max(rounding_floor,
                            is_adaptive(time) ? tolerances_of_floor * tolerance_of(time) : 0);
      if (run.at_floor) break;
      if (level > 1) run.order = std::log2(study.runs[level - 2].error.value_or(NAN) / error);
    }
    last = std::move(outcome.final);
    coarser = layout.grid;
    for (int& count : cells) count *= 2;
  }
  add_verdict(study, time);
  return study;
}

}  // namespace hbvm
