#include "integrate/messages.hpp"

#include <fmt/core.h>

#include "integrate/step_control.hpp"
#include "method/coefficients.hpp"

namespace hbvm {

const char* cause_of(Failure failure) {
  switch (failure) {
    case Failure::not_finite:
      return "a value became infinite or NaN: the solution blows up, or a formula left its domain";
    case Failure::diverged:
      return "the stage equations did not converge: the solution probably blows up or meets a "
             "singularity";
    case Failure::too_slow:
      return "the stage equations did not converge within solver.max_iterations";
    case Failure::singular:
      return "a shifted matrix is singular";
    case Failure::matrix_equation:
      return "the solver of the matrix equation did not converge";
    case Failure::krylov:
      return "the Krylov iteration did not converge";
    case Failure::none:
      break;
  }
  return "the tolerance was not met: the solution probably blows up or meets a singularity, such "
         "as a collision";
}

std::vector<std::string> warnings_of(const Incidents& incidents, const SolverStatistics& statistics,
                                     const Options& options) {
  std::vector<std::string> found;
  if (incidents.halvings > 0) {
    found.push_back(fmt::format(
        "The step was halved {} times, last because {}.", incidents.halvings,
        incidents.last_failure == Failure::diverged ? "the stage equations did not converge"
                                                    : cause_of(incidents.last_failure)));
  }
  if (statistics.unconverged_solves > 0) {
    found.push_back(
        fmt::format("{} solves of the matrix equation stopped short of their tolerance; further "
                    "iterations made up for it.",
                    statistics.unconverged_solves));
  }
  // It is lost accuracy only if it passes the tolerance, or shows in the energy.
  const bool within_tolerance =
      is_adaptive(options.time) && statistics.high_floor <= tolerance_of(options.time);
  if (statistics.high_floor > 0 && (!within_tolerance || incidents.energy_error > 1e-12)) {
    found.push_back(
        fmt::format("Rounding errors in the system's own functions stopped the stage equations at "
                    "a relative accuracy of {:.1e}.",
                    statistics.high_floor));
  }
  if (incidents.k_capped) {
    found.push_back(
        fmt::format("k reached its limit of {} and the energy is still not kept to round-off: H is "
                    "not smooth, or the step is far too long.",
                    max_k));
  } else if (incidents.energy_error > 1e-10 && !options.method.gauss) {
    const bool loose = options.solver.abs_tol || options.solver.rel_tol;
    found.push_back(fmt::format("The energy is not kept to round-off{}.",
                                options.method.k ? ": a larger method.k may help"
                                : loose          ? ": see solver.abs_tol and solver.rel_tol"
                                                 : ""));
  }
  return found;
}

}  // namespace hbvm
