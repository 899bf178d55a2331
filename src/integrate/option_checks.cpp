#include "integrate/option_checks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "integrate/control/step_control.hpp"
#include "method/coefficients.hpp"

namespace hbvm {
namespace {

template <class Number>
void require(const char* key, const std::optional<Number>& value, bool (*holds)(double),
             const char* rule) {
  if (value && !holds(*value))
    throw OptionError(key, fmt::format("must be {}, but is {}", rule, *value));
}

void require_range(const char* key, const std::optional<int>& value, int low, int high) {
  if (value && (*value < low || *value > high)) {
    throw OptionError(key, fmt::format("must be from {} to {}, but is {}", low, high, *value));
  }
}

bool is_positive(double x) { return x > 0 && std::isfinite(x); }
bool is_not_negative(double x) { return x >= 0 && std::isfinite(x); }
bool is_fraction(double x) { return x > 0 && x < 1; }

void check_time(const TimeOptions& time) {
  require(
      "time.start", std::optional(time.start), [](double x) { return std::isfinite(x); }, "finite");
  require(
      "time.end", std::optional(time.end), [](double x) { return std::isfinite(x); }, "finite");
  if (!std::isfinite(time.end - time.start))
    throw OptionError("time.end", "lies too far from time.start");
  for (const auto& [key, step] :
       {std::pair{"time.step", time.step}, {"time.max_step", time.max_step}}) {
    require(key, step, is_positive, "positive, also in a backward run");
    const double latest = std::max(std::abs(time.start), std::abs(time.end));
    if (step && *step < 1e-14 * latest && (!time.tolerance || step == time.max_step)) {
      throw OptionError(key, fmt::format("{} is too small to advance a time of {}", *step, latest));
    }
  }
  for (const double value : time.absolute_tolerance)
    require("time.absolute_tolerance", std::optional(value), is_not_negative, "zero or positive");
  for (const double t : time.breaks)
    require(
        "time.breaks", std::optional(t), [](double x) { return std::isfinite(x); }, "finite");
  require(
      "time.tolerance", time.tolerance, [](double x) { return x >= 1e-16 && x < 1; },
      "at least 1e-16 and below 1");
  require(
      "time.caputo", time.caputo, [](double x) { return x > 0 && x < 2; }, "between 0 and 2");
  if (is_fractional(time) && time.end < time.start)
    throw OptionError("time.end",
                      "lies before time.start, but a Caputo equation runs only forward");
}

void check_method(const MethodOptions& method) {
  require_range("method.s", method.s, 1, max_s);
  require_range("method.k", method.k, 1, max_k);
  if (method.k && method.s && *method.k < *method.s) {
    throw OptionError("method.k",
                      fmt::format("must be at least s = {}, but is {}", *method.s, *method.k));
  }
  if (method.gauss && method.k)
    throw OptionError("method.k", "cannot be given together with gauss, which means k = s");
}

void check_solver(const SolverOptions& solver) {
  require("solver.abs_tol", solver.abs_tol, is_not_negative, "zero or positive");
  require(
      "solver.rel_tol", solver.rel_tol, [](double x) { return x >= 0 && x < 1; },
      "at least 0 and below 1");
  require("solver.matrix_equation_tol", solver.matrix_equation_tol, is_fraction, "between 0 and 1");
  require("solver.forcing_max", solver.forcing_max, is_fraction, "between 0 and 1");
  require(
      "solver.forcing_gamma", std::optional(solver.forcing_gamma),
      [](double x) { return x > 0 && x <= 1; }, "above 0 and at most 1");
  require_range("solver.max_iterations", solver.max_iterations, 1, 100000);
  require_range("solver.max_basis", solver.max_basis, 1, 2000);
  for (const std::complex<double> pole : solver.pole_list) {
    if (!is_positive(std::abs(pole))) {
      throw OptionError("solver.poles",
                        fmt::format("a pole must be finite and not zero, but one is {} + {}i",
                                    pole.real(), pole.imag()));
    }
  }
}

}  // namespace

void check_options(const Options& options) {
  check_time(options.time);
  check_method(options.method);
  check_solver(options.solver);
  require_range("threads", options.threads, 0, 1024);
}

void check_caputo(const Model& model, const Options& options) {
  if (options.time.caputo && !model.traits().takes_caputo)
    throw OptionError("time.caputo",
                      "applies only to ode, linear and first-order systems of functions");
  if (!is_fractional(options.time)) return;
  require_range("method.s", options.method.s, 2, max_s);
  require_range("method.k", options.method.k, 2, max_k);
  if (*options.time.caputo < 1) return;
  const std::vector<double>& rate = options.initial_rate;
  if (!on_any_rank(!rate.empty()))
    throw OptionError("initial.rate",
                      "is missing: a Caputo order above 1 needs the initial slopes");
  if (on_any_rank(std::ssize(rate) != model.traits().rows)) {
    throw OptionError("initial.rate",
                      fmt::format("has {} values for {} unknowns", sum_over_ranks(rate.size()),
                                  sum_over_ranks(model.traits().rows)));
  }
  if (on_any_rank(!std::ranges::all_of(rate, [](double x) { return std::isfinite(x); })))
    throw OptionError("initial.rate", "has a value that is not finite");
}

void check_initial(std::span<const double> initial, const TimeOptions& time) {
  const auto bad =
      std::ranges::find_if_not(initial, [](double value) { return std::isfinite(value); });
  if (bad != initial.end()) {
    throw OptionError("initial",
                      fmt::format("value {}, counted from 0, is {}", bad - initial.begin(), *bad));
  }
  const size_t tolerances = time.absolute_tolerance.size();
  if (tolerances > 1 && tolerances != initial.size()) {
    throw OptionError("time.absolute_tolerance",
                      fmt::format("has {} values for {} unknowns", tolerances, initial.size()));
  }
}

}  // namespace hbvm
