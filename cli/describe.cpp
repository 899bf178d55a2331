#include "describe.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "base/names.hpp"
#include "base/ranks.hpp"
#include "integrate/control/step_control.hpp"
#include "io/files/bytes.hpp"

namespace hbvm::cli {
namespace {

// With these, the closing lines still fit a terminal.
constexpr size_t most_peaks = 12;

std::string aligned(const Facts& facts) {
  size_t width = 0;
  for (const Fact& fact : facts) width = std::max(width, fact.label.size());
  std::string text;
  for (const auto& [label, value] : facts) {
    text += fmt::format("  {:{}}  {}\n", label, width, value);
  }
  return text;
}

std::string counted(std::int64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string method_text(const Summary::Method& method, const Options& options, bool in_steps) {
  const auto [k, s, linear] = method;
  if (!in_steps) return "the linear part exactly";
  if (linear == LinearPart::exact)
    return fmt::format("HBVM({},{}), order {}, the linear part exactly", k, s, 2 * s);
  const double caputo = options.time.caputo.value_or(1), radius = options.method.spectral_radius;
  if (caputo != 1) return fmt::format("FHBVM({},{}), Caputo order {:g}", k, s, caputo);
  if (radius == 1) return fmt::format("HBVM({},{}), order {}", k, s, 2 * s);
  return fmt::format("HBVM({},{}) with spectral radius {:g}, order {}", k, s, radius, 2 * s - 1);
}

std::string solver_text(const Summary::Solver& solver, bool in_steps) {
  if (!in_steps) {
    const std::string size = solver.basis ? " of " + counted(*solver.basis, "vector") : "";
    return solver.matrix_equation == MatrixEquation::polynomial_krylov ? "a Chebyshev polynomial"
           : solver.matrix_equation == MatrixEquation::direct          ? "the whole space" + size
                                                              : "a kept rational space" + size;
  }
  if (!solver.matrix_equation) return std::string(name_of(solver.nonlinear));
  return fmt::format("{}, {}", name_of(solver.nonlinear), name_of(*solver.matrix_equation));
}

std::string time_text(const TimeOptions& time) {
  std::string text = fmt::format("{:g} to {:g}", time.start, time.end);
  if (time.tolerance) text += fmt::format(", tolerance {:g}", *time.tolerance);
  if (!time.absolute_tolerance.empty()) text += ", with an absolute tolerance";
  if (time.step) {
    text += fmt::format(", {} {:g}", is_adaptive(time) ? "first step" : "in steps of", *time.step);
  }
  if (is_adaptive(time) && !time.tolerance) text += ", at the default tolerance";
  if (time.max_step) text += fmt::format(", no step over {:g}", *time.max_step);
  if (!time.breaks.empty()) text += ", " + counted(std::ssize(time.breaks), "break");
  return text;
}

std::string energy_text(const Summary::Energy& energy) {
  const std::string initial = fmt::format("{:.12g}", energy.initial);
  const std::string final = fmt::format("{:.12g}", energy.final);
  std::string values = initial == final ? initial : initial + " to " + final;
  if (energy.removed) values += fmt::format(", {:.6g} removed by damping", *energy.removed);
  if (energy.max_rel_error) {
    return fmt::format("{}, largest relative error {:.1e}", values, *energy.max_rel_error);
  }
  if (energy.max_abs_error) {
    return fmt::format("{}, largest absolute error {:.1e}", values, *energy.max_abs_error);
  }
  return energy.removed ? values : values + "; this equation does not keep it";
}

}  // namespace

std::string describe_plan(const Job& job, const Plan& plan, Facts facts) {
  facts.push_back({"unknowns", std::to_string(sum_over_ranks(job.setup.initial.size()))});
  facts.push_back({"time", time_text(job.options.time)});
  const bool in_steps = plan.linear != LinearPart::exact;
  facts.push_back({"method", method_text({plan.k, plan.s, plan.linear}, job.options, in_steps)});
  facts.push_back({"solver", solver_text(plan.solver, in_steps)});
  facts.push_back(
      {"memory", "about " + io::format_bytes(plan.bytes) +
                     (ranks().size() > 1 ? " on each of " + counted(ranks().size(), "rank") : "")});
  for (const std::string& reason : plan.reasons) facts.push_back({"why", reason});
  for (const std::string& note : job.setup.notes) facts.push_back({"note", note});
  return aligned(facts);
}

std::string describe_outcome(const Summary& summary, const Options& options,
                             const std::string& folder) {
  // A linear problem that takes no steps has a basis or a polynomial.
  const bool in_steps =
      summary.method.linear != LinearPart::exact ||
      (!summary.solver.basis && summary.solver.matrix_equation == MatrixEquation::direct);
  Facts facts{{"unknowns", std::to_string(summary.unknowns)},
              {"method", method_text(summary.method, options, in_steps)}};
  std::string steps = std::to_string(summary.time.steps);
  if (summary.time.rejected > 0) steps += fmt::format(", and {} rejected", summary.time.rejected);
  facts.push_back({"steps", steps});
  std::string solver = solver_text(summary.solver, in_steps) + ": ";
  if (summary.iterations.nonlinear.max > 0) {
    solver += fmt::format("{:.1f} iterations a step, ", summary.iterations.nonlinear.mean);
  }
  facts.push_back({"solver", solver + counted(summary.factorizations, "factorization")});
  if (summary.energy) facts.push_back({"energy", energy_text(*summary.energy)});
  if (summary.constraints) {
    facts.push_back(
        {"constraints", fmt::format("largest error {:.2g}", summary.constraints->max_abs_error)});
  }
  for (const Summary::Drift& drift : summary.invariants) {
    facts.push_back({"invariant", fmt::format("{} = {:.12g}, largest drift {:.1e}", drift.name,
                                              drift.initial, drift.max_abs_drift)});
  }
  if (!summary.lyapunov.empty())
    facts.push_back({"lyapunov", fmt::format("{:.6g}", fmt::join(summary.lyapunov, ", "))});
  if (const std::vector<std::string>& names = options.sensitivities.of; !names.empty())
    facts.push_back(
        {"derivatives", fmt::format("by {}, in sensitivities.csv", fmt::join(names, ", "))});
  if (summary.events) {
    const bool stopped = summary.status == Status::ok && !summary.message.empty();
    facts.push_back(
        {"events", fmt::format("{}{}", *summary.events, stopped ? "; " + summary.message : "")});
  }
  const size_t shown = std::min(summary.peaks.size(), most_peaks);
  for (const Summary::Peak& peak : std::span(summary.peaks).first(shown)) {
    facts.push_back(
        {"peak", fmt::format("{} = {:.8g} at t = {:g}", peak.name, peak.value, peak.t)});
  }
  if (const size_t more = summary.peaks.size() - shown; more > 0)
    facts.push_back({"peak", fmt::format("and {} more in summary.json", more)});
  facts.push_back({"results", folder});
  return fmt::format(
      "{} t = {:g} in {} on {}\n{}", summary.status == Status::ok ? "Reached" : "Stopped at",
      summary.time.reached, format_seconds(summary.seconds.integrate),
      ranks().distributed() ? counted(summary.ranks, "rank") : counted(summary.threads, "thread"),
      aligned(facts));
}

std::string describe_tableau(const Tableau& tableau) {
  const auto row = [](const std::vector<double>& values) {
    std::string text;
    for (const double value : values) text += fmt::format(" {: .16e}", value);
    return text + '\n';
  };
  std::string text = "c\n" + row(tableau.c) + "b\n" + row(tableau.b) + "A\n";
  for (const std::vector<double>& values : tableau.A) text += row(values);
  return text;
}

std::string format_seconds(double seconds) {
  if (seconds < 0.9995) return fmt::format("{:.3g} ms", 1000 * seconds);
  if (seconds < 120) return fmt::format("{:.3g} s", seconds);
  if (seconds < 7200) return fmt::format("{:.0f} min", seconds / 60);
  return fmt::format("{:.1f} h", seconds / 3600);
}

}  // namespace hbvm::cli
