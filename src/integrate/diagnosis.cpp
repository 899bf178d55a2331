#include "integrate/diagnosis.hpp"

#include <fmt/core.h>

namespace hbvm {
namespace {

constexpr double great_growth = 1e3;      // of the state, while the steps shrank
constexpr double visible_energy = 1e-12;  // here an iteration that stopped short shows in H

// The rounding of H's terms adds up to about this part of them in a long run.
constexpr double rounded_terms = 1e3 * round_off;

// In spans. Nearer to t = 0, counting the time from the start would gain little.
constexpr double far_from_zero = 100;

}  // namespace

const char* cause_of(Failure failure) {
  constexpr std::array<const char*, names_of(Failure{}).size()> causes{
      "the tolerance was not met",
      "a value became infinite or NaN",
      "the stage equations did not converge",
      "the stage equations did not converge within solver.max_iterations",
      "a shifted matrix is singular",
      "the solver of the matrix equation did not converge",
      "the Krylov iteration did not converge",
      "the configuration is singular: the gradients of the constraints have become dependent, or "
      "one has vanished",
      "the configuration is singular: L's second derivatives by the velocities lose their rank",
      "the equations no longer conserve an invariant of method.keep"};
  static_assert(causes.back() != nullptr);
  return causes[static_cast<size_t>(failure)];
}

void Diagnosis::enter(const StepReport& report) {
  rejected += report.rejections;
  failures += report.failures;
  if (report.failures > 0) last_failure = report.last_failure;
  if (!report.taken) return;
  ++steps;
  crowded_ = crowded_ || report.crowded;
  if (std::abs(report.step.h) > 2 * progress_.longest_step() && (steps > 1 || calm_size_ == 0))
    note_size();
  progress_.enter(report, stepper_.norm().worst());
}

std::string Diagnosis::dead_end(double t, const StepReport& report) const {
  const bool stalled = report.taken;
  const double step = stalled ? progress_.stall().value_or(0) : std::abs(report.step.h);
  const double longest = progress_.longest_step(), size = largest_magnitude(stepper_.state());
  const double error = report.error / stepper_.norm().tolerance().relative;
  std::string message =
      stalled ? fmt::format(
                    "at t = {}, the run makes no progress: its steps have fallen from {:.3g} "
                    "to {:.3g}, and do not recover",
                    t, longest, step)
              : fmt::format("at t = {}, even with a step of {:.3g}, {}", t, step,
                            cause_of(report.failure));
  if (!stalled && report.failure == Failure::none && std::isfinite(error))
    message += fmt::format(" (the error was {:.2g} times as large)", error);
  if (calm_size_ > 0 && size > great_growth * calm_size_) {
    return fmt::format(
        "{}. The largest value in the state has grown from {:.3g} to {:.3g}: the "
        "solution blows up or meets a singularity",
        message, calm_size_, size);
  }
  if (report.failure == Failure::not_finite)
    return message + ". The state itself stayed moderate, so a function has left its domain";
  if (report.on_kink || stalled) {
    return message +
           (report.on_kink ? ". The state is on a kink or a jump of the equations."
                           : ". That happens where a force jumps with the state.") +
           " If it slides along a jump, as in dry friction, smooth that with tanh";
  }
  if (longest > great_growth * step && report.failure <= Failure::diverged) {
    return fmt::format(
        "{}. The steps shrank from {:.3g} towards this time, as they do at a "
        "singularity or where the state slides along a jump",
        message, longest);
  }
  return message;
}

std::string Diagnosis::energy_warning(const EnergyLedger& ledger) const {
  std::string cause;
  if (ledger.error_in_terms() < rounded_terms) {
    cause = ": for a while the terms of H were far larger than H, and this is their rounding";
  } else if (method_.k_capped) {
    cause = fmt::format(
        ": k reached its limit of {}, as it does where H is not smooth or a step is far too long{}",
        max_k, is_adaptive(options_.time) ? "" : ". With time.tolerance, steps end on kinks");
  } else if (crowded_) {
    cause = ": some steps held too many kinks to end on each. A smaller time.tolerance would help";
  } else if (options_.method.k) {
    cause = ": a larger method.k may help";
  } else if (options_.solver.abs_tol || options_.solver.rel_tol) {
    cause = ": see solver.abs_tol and solver.rel_tol";
  }
  return ledger.loss_warning(cause);
}

std::string Diagnosis::crawl_warning(const Progress::Crawl& crawl) const {
  const ConstColumns state = stepper_.state();
  const Index quantities = stepper_.norm().quantities();
  std::string holder = fmt::format("value {} of the state", crawl.worst + 1);
  if (stepper_.shares().processes > 1 || quantities < state.rows * state.count)
    holder = state.count == 1 || quantities != 2 ? "the solution" : crawl.worst == 0 ? "u" : "v";
  const std::array<std::string, names_of(Progress::Hold{}).size()> holds{
      fmt::format(
          "The error of {} holds them. A larger time.tolerance would help, or a "
          "time.absolute_tolerance if that is too small to matter, or a fixed time.step if its "
          "fastest motion does not matter",
          holder),
      "time.max_step holds them",
      "The stage equations do not converge for longer ones. A Jacobian, or another "
      "solver.nonlinear, may help",
      "They end on the kinks of a load, or on the samples of a record. A fixed time.step passes "
      "over the former",
      "They end on kinks in the state. A fixed time.step passes over those"};
  return fmt::format("The run is slow: at t = {:.6g}, about {:.1e} steps of {:.2g} were left. {}.",
                     crawl.t, crawl.steps_left, crawl.step, holds[static_cast<size_t>(crawl.hold)]);
}

std::vector<std::string> Diagnosis::warnings(double t, bool finished, bool failed,
                                             const EnergyLedger* kept) const {
  const SolverStatistics& statistics = stepper_.statistics();
  const bool adaptive = is_adaptive(options_.time);
  const double tolerance = tolerance_of(options_.time);
  std::vector<std::string> found;
  if (!adaptive && !failed && failures > 0) {
    found.push_back(fmt::format("The step was halved {} times, last because {}.", failures,
                                cause_of(last_failure)));
  }
  if (statistics.unconverged_solves > 0) {
    found.push_back(
        fmt::format("{} solves of the matrix equation stopped short of their tolerance; further "
                    "iterations made up for it.",
                    statistics.unconverged_solves));
  }
  // A high floor is lost accuracy only if it passes the tolerance, or shows in the energy.
  const bool shows = kept != nullptr && kept->error_in_terms() > visible_energy;
  if (statistics.high_floor > 0 && (!adaptive || statistics.high_floor > tolerance || shows)) {
    found.push_back(
        fmt::format("Rounding errors in the system's own functions stopped the stage equations at "
                    "a relative accuracy of {:.1e}.",
                    statistics.high_floor));
  }
  if (kept != nullptr && !options_.method.gauss &&
      kept->relative_error() > (method_.k_capped ? visible_energy : lost_energy)) {
    found.push_back(energy_warning(*kept));
  } else if (method_.k_capped && !model_.traits().has_energy) {
    found.push_back(fmt::format(
        "k reached its limit of {} before the quadrature was exact, so an energy may not be kept "
        "to round-off.",
        max_k));
  }
  // The rounding of t matters if it has disturbed f, and over all steps passes the tolerance.
  const double elapsed = std::abs(t - options_.time.start), rounding = round_off * std::abs(t);
  if (stepper_.norm().met_noise() && std::abs(t) > far_from_zero * elapsed &&
      rounding * static_cast<double>(steps) > tolerance * elapsed) {
    found.push_back(fmt::format(
        "Times this large are rounded by {:.1e}, which limits the accuracy more than the tolerance "
        "does. Count t from nearer the start.",
        rounding));
  }
  if (const auto crawl = progress_.crawl(finished); crawl && adaptive)
    found.push_back(crawl_warning(*crawl));
  return found;
}

void Diagnosis::exchange(Archive& archive) {
  archive.numbers("run.incidents", crowded_, calm_size_);
  progress_.exchange(archive);
}

}  // namespace hbvm
