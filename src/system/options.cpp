#include "system/options.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/option_error.hpp"
#include "method/coefficients.hpp"

namespace hbvm {
namespace {

// Relative to t. A shorter step would be known to fewer than two digits.
constexpr double least_step = 1e-14;

// Larger values are slips, which would only hang the run or exhaust the memory.
constexpr int most_iterations = 100000;
constexpr int most_basis_vectors = 2000;
constexpr int most_threads = 1024;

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

bool is_finite(double x) { return std::isfinite(x); }
bool is_positive(double x) { return x > 0 && std::isfinite(x); }
bool is_not_negative(double x) { return x >= 0 && std::isfinite(x); }
bool is_fraction(double x) { return x > 0 && x < 1; }

void check_time(const TimeOptions& time) {
  require("time.start", std::optional(time.start), is_finite, "finite");
  require("time.end", std::optional(time.end), is_finite, "finite");
  if (!std::isfinite(time.end - time.start))
    throw OptionError("time.end", "lies too far from time.start");
  for (const auto& [key, step] :
       {std::pair{"time.step", time.step}, {"time.max_step", time.max_step}}) {
    require(key, step, is_positive, "positive, also in a backward run");
    const double latest = std::max(std::abs(time.start), std::abs(time.end));
    if (step && *step < least_step * latest && (!time.tolerance || step == time.max_step)) {
      throw OptionError(key, fmt::format("{} is too small to advance a time of {}", *step, latest));
    }
  }
  for (const double value : time.absolute_tolerance)
    require("time.absolute_tolerance", std::optional(value), is_not_negative, "zero or positive");
  for (const double t : time.breaks) require("time.breaks", std::optional(t), is_finite, "finite");
  require(
      "time.tolerance", time.tolerance, [](double x) { return x >= 1e-16 && x < 1; },
      "at least 1e-16 and below 1");
  require(
      "time.caputo", time.caputo, [](double x) { return x > 0 && x < 2; }, "between 0 and 2");
  if (time.caputo.value_or(1) != 1 && time.end < time.start)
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
  require(
      "method.spectral_radius", std::optional(method.spectral_radius),
      [](double x) { return x >= 0 && x <= 1; }, "from 0 to 1");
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
  require_range("solver.max_iterations", solver.max_iterations, 1, most_iterations);
  require_range("solver.max_basis", solver.max_basis, 1, most_basis_vectors);
  for (const std::complex<double> pole : solver.pole_list) {
    if (!is_positive(std::abs(pole))) {
      throw OptionError("solver.poles",
                        fmt::format("a pole must be finite and not zero, but one is {} + {}i",
                                    pole.real(), pole.imag()));
    }
  }
}

void check_sensitivities(const Options& options) {
  const auto& [names, lyapunov] = options.sensitivities;
  require("sensitivities.lyapunov", std::optional(lyapunov), is_not_negative, "zero or positive");
  for (const std::string& name : names) {
    if (std::ranges::count(names, name) > 1)
      throw OptionError("sensitivities.of", fmt::format("'{}' is listed twice", name));
  }
  if (!asks_for_tangents(options)) return;
  if (lyapunov > 0 && options.time.caputo.value_or(1) != 1) {
    throw OptionError("sensitivities.lyapunov",
                      "has no meaning for a Caputo equation, whose state is its whole past");
  }
  if (options.method.linear == LinearPart::exact)
    throw OptionError("method.linear",
                      "cannot be \"exact\" with sensitivities, which need plain steps");
  const SolverOptions& solver = options.solver;
  for (const auto& [key, given] : {std::pair{"solver.abs_tol", solver.abs_tol},
                                   {"solver.rel_tol", solver.rel_tol},
                                   {"solver.matrix_equation_tol", solver.matrix_equation_tol}}) {
    if (given)
      throw OptionError(
          key, "cannot be given with sensitivities, which need each step solved to round-off");
  }
}

}  // namespace

OptionError tangents_need_formulas() {
  return {"sensitivities", "need a model given by formulas, and this one is given by functions"};
}

Keys keys_of(SensitivityOptions& sensitivities) {
  return {{"of", &sensitivities.of}, {"lyapunov", &sensitivities.lyapunov}};
}

Keys keys_of(TimeOptions& time) {
  return {{"start", &time.start},
          {"end", &time.end, Key::required},
          {"step", &time.step},
          {"tolerance", &time.tolerance},
          {"absolute_tolerance", Key::Special{}},
          {"max_step", &time.max_step},
          {"breaks", &time.breaks},
          {"caputo", &time.caputo}};
}

Keys keys_of(MethodOptions& method) {
  return {{"k", Key::Special{}},
          {"s", &method.s},
          {"linear", Key::choice(method.linear)},
          {"spectral_radius", &method.spectral_radius},
          {"keep", &method.keep}};
}

Keys keys_of(SolverOptions& solver) {
  return {{"nonlinear", Key::choice(solver.nonlinear)},
          {"matrix_equation", Key::choice(solver.matrix_equation)},
          {"krylov", Key::choice(solver.krylov)},
          {"abs_tol", &solver.abs_tol},
          {"rel_tol", &solver.rel_tol},
          {"max_iterations", &solver.max_iterations},
          {"matrix_equation_tol", &solver.matrix_equation_tol},
          {"max_basis", &solver.max_basis},
          {"inverse_powers", &solver.inverse_powers},
          {"poles", Key::Special{}},
          {"forcing_max", &solver.forcing_max},
          {"forcing_gamma", &solver.forcing_gamma},
          {"warm_start", &solver.warm_start}};
}

Keys keys_of(Output& output) {
  return {{"every", &output.every},           {"times", &output.times},
          {"probes", Key::Special{}},         {"probe_every", &output.probe_every},
          {"quantities", &output.quantities}, {"checkpoint_seconds", Key::Special{}},
          {"forces", &output.forces}};
}

void check_options(const Options& options) {
  check_time(options.time);
  check_method(options.method);
  check_solver(options.solver);
  check_sensitivities(options);
  if (options.method.spectral_radius < 1 && options.time.caputo.value_or(1) != 1) {
    throw OptionError("method.spectral_radius",
                      "must be 1 with time.caputo, whose method has no numerical damping");
  }
  require_range("threads", options.threads, 0, most_threads);
}

}  // namespace hbvm
