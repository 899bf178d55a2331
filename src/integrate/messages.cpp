#include "integrate/messages.hpp"

#include <fmt/core.h>

#include <cmath>

#include "integrate/control/step_control.hpp"
#include "method/coefficients.hpp"

namespace hbvm {
namespace {

constexpr double great_growth = 1e3;      // of the state, while the steps shrank
constexpr double lost_energy = 1e-10;     // relative; round-off stays below it over 1e9 steps
constexpr double visible_energy = 1e-12;  // here an iteration that stopped short shows in H
constexpr double rounded_terms = 1e3 * round_off;

std::string energy_warning(const Incidents& incidents, const Options& options) {
  std::string cause;
  if (incidents.energy_error_in_terms < rounded_terms) {
    cause = ": for a while the terms of H were far larger than H, and this is their rounding";
  } else if (incidents.k_capped) {
    cause = fmt::format(
        ": k reached its limit of {}, as it does where H is not smooth or a step is far too long{}",
        max_k, is_adaptive(options.time) ? "" : ". With time.tolerance, steps end on kinks");
  } else if (incidents.crowded) {
    cause = ": some steps held too many kinks to end on each. A smaller time.tolerance would help";
  } else if (options.method.k) {
    cause = ": a larger method.k may help";
  } else if (options.solver.abs_tol || options.solver.rel_tol) {
    cause = ": see solver.abs_tol and solver.rel_tol";
  }
  return fmt::format("The energy is not kept to round-off, but to {:.1e} of its size{}.",
                     incidents.energy_error, cause);
}

std::string crawl_warning(const Progress::Crawl& crawl, const std::string& holder) {
  std::string hold;
  switch (crawl.hold) {
    case Progress::Hold::max_step:
      hold = "time.max_step holds them";
      break;
    case Progress::Hold::break_points:
      hold =
          "They end on the kinks of a load, or on the samples of a record. A fixed time.step "
          "passes over the former";
      break;
    case Progress::Hold::kinks:
      hold = "They end on kinks in the state. A fixed time.step passes over those";
      break;
    case Progress::Hold::iteration:
      hold =
          "The stage equations do not converge for longer ones. A Jacobian, or another "
          "solver.nonlinear, may help";
      break;
    case Progress::Hold::error:
      hold = fmt::format(
          "The error of {} holds them. A larger time.tolerance would help, or a "
          "time.absolute_tolerance if that is too small to matter, or a fixed time.step if its "
          "fastest motion does not matter",
          holder);
  }
  return fmt::format("The run is slow: at t = {:.6g}, about {:.1e} steps of {:.2g} were left. {}.",
                     crawl.t, crawl.steps_left, crawl.step, hold);
}

}  // namespace

const char* cause_of(Failure failure) {
  switch (failure) {
    case Failure::not_finite:
      return "a value became infinite or NaN";
    case Failure::diverged:
      return "the stage equations did not converge";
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
  return "the tolerance was not met";
}

std::string message_of(const DeadEnd& end) {
  std::string message =
      end.stalled ? fmt::format(
                        "at t = {}, the run makes no progress: its steps have fallen from {:.3g} "
                        "to {:.3g}, and do not recover",
                        end.t, end.longest_step, end.step)
                  : fmt::format("at t = {}, even with a step of {:.3g}, {}", end.t, end.step,
                                cause_of(end.failure));
  if (!end.stalled && end.failure == Failure::none && std::isfinite(end.error))
    message += fmt::format(" (the error was {:.2g} times as large)", end.error);
  if (end.size_then > 0 && end.size_now > great_growth * end.size_then) {
    return fmt::format(
        "{}. The largest value in the state has grown from {:.3g} to {:.3g}: the "
        "solution blows up or meets a singularity",
        message, end.size_then, end.size_now);
  }
  if (end.failure == Failure::not_finite)
    return message + ". The state itself stayed moderate, so a function has left its domain";
  if (end.on_kink || end.stalled) {
    return message +
           (end.on_kink ? ". The state is on a kink or a jump of the equations."
                        : ". That happens where a force jumps with the state.") +
           " If it slides along a jump, as in dry friction, smooth that with tanh";
  }
  if (end.longest_step > great_growth * end.step && end.failure <= Failure::diverged) {
    return fmt::format(
        "{}. The steps shrank from {:.3g} towards this time, as they do at a "
        "singularity or where the state slides along a jump",
        message, end.longest_step);
  }
  return message;
}

std::vector<std::string> warnings_of(const Incidents& incidents, const SolverStatistics& statistics,
                                     const Options& options) {
  std::vector<std::string> found;
  if (incidents.halvings > 0) {
    found.push_back(fmt::format("The step was halved {} times, last because {}.",
                                incidents.halvings, cause_of(incidents.last_failure)));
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
  if (statistics.high_floor > 0 &&
      (!within_tolerance || incidents.energy_error_in_terms > visible_energy)) {
    found.push_back(
        fmt::format("Rounding errors in the system's own functions stopped the stage equations at "
                    "a relative accuracy of {:.1e}.",
                    statistics.high_floor));
  }
  if (incidents.energy_error > (incidents.k_capped ? visible_energy : lost_energy) &&
      !options.method.gauss) {
    found.push_back(energy_warning(incidents, options));
  } else if (incidents.k_capped && !incidents.knows_energy) {
    found.push_back(fmt::format(
        "k reached its limit of {} before the quadrature was exact, so an energy may not be kept "
        "to round-off.",
        max_k));
  }
  if (incidents.time_rounding > 0) {
    found.push_back(fmt::format(
        "Times this large are rounded by {:.1e}, which limits the accuracy more than the tolerance "
        "does. Count t from nearer the start.",
        incidents.time_rounding));
  }
  if (incidents.crawl) found.push_back(crawl_warning(*incidents.crawl, incidents.crawl_holder));
  return found;
}

}  // namespace hbvm
