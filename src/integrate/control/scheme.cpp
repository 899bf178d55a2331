#include "integrate/control/scheme.hpp"

#include <fmt/core.h>

#include "integrate/control/fractional.hpp"
#include "stages/abilities.hpp"
#include "stages/caputo/caputo_stepper.hpp"
#include "system/mechanics/constraints.hpp"
#include "system/series/mapped_term.hpp"
#include "system/series/paired_model.hpp"

namespace hbvm {
namespace {

int choose_s(const Model& model, const Options& options, std::vector<std::string>& reasons) {
  if (options.method.s) return *options.method.s;
  // A higher order takes longer steps that cost more each, which pays from about five digits on.
  constexpr int low_s = 4, high_s = 8, digits_for_high_s = 5;
  const bool adaptive = is_adaptive(options.time);
  const double tolerance = tolerance_of(options.time);
  // In series, the iteration limits long steps in proportion to s, so the accuracy comes for free.
  const bool is_high = -std::log10(tolerance) >= digits_for_high_s || model.traits().holds_series;
  int s = adaptive && is_high ? high_s : low_s;
  reasons.push_back(adaptive ? fmt::format("s = {} suits a tolerance of {:g}.", s, tolerance)
                             : fmt::format("s = {} is the default for a fixed step.", s));
  if (options.method.k) {
    const int exact = 2 * *options.method.k / std::max(2, model.traits().degree.value_or(2));
    if (std::max(1, exact) < s) {
      s = std::max(1, exact);
      reasons.back() = fmt::format("s = {} is the most that k = {} serves.", s, *options.method.k);
    }
  }
  return s;
}

// A rank without rows has none of its own, but must measure in the same way as the others.
std::span<const double> absolute_tolerances(const TimeOptions& time) {
  static constexpr std::array<double, 1> unused{};
  const bool has_own = !time.absolute_tolerance.empty();
  if (on_any_rank(has_own) && !has_own) return unused;
  return time.absolute_tolerance;
}

// A callback can only be sampled, so all its steps are blind. Each step of a large f is dear, so
// that one is spared half of them.
TimeOptions with_blind_limit(TimeOptions time, Model::Callbacks callbacks, Index rows) {
  constexpr Index many_rows = 2000;
  if (!is_adaptive(time) || callbacks == Model::Callbacks::none || time.end == time.start)
    return time;
  const double modest =
      (callbacks == Model::Callbacks::all && rows > many_rows ? 2 : 1) * longest_blind_step(time);
  const double longest = std::max({modest, time.step.value_or(0), 4 * time_margin(time.end)});
  time.max_step = std::min(time.max_step.value_or(INFINITY), longest);
  return time;
}

void check_kept(const Model& model, const Options& options) {
  if (!keeps_more(model)) return;
  if (options.method.spectral_radius < 1)
    throw OptionError("method.spectral_radius", "must be 1 with constraints, rods or method.keep");
  if (dynamic_cast<const SmallModel&>(model).kept() == nullptr) return;
  if (is_fractional(options.time))
    throw OptionError("method.keep", "has no meaning for a Caputo equation");
  if (options.solver.nonlinear == Nonlinear::newton_krylov ||
      options.solver.matrix_equation > MatrixEquation::direct) {
    throw OptionError("method.keep",
                      "needs fixed-point iteration or simplified Newton, with the direct solver");
  }
}

// Throws OptionError where it cannot be the exact one that is asked for.
LinearPart choose_linear_part(Model& model, const Options& options) {
  auto* paired = dynamic_cast<PairedModel*>(&model);
  if (paired == nullptr) return LinearPart::pade;
  const MappedTerm* rest = dynamic_cast<FirstOrderModel&>(model).mapped_term();
  const bool keeps_norm = rest != nullptr && rest->keeps_norm();
  if (options.method.linear != LinearPart::exact)
    return keeps_norm || names_plain_steps(options) ? LinearPart::pade : LinearPart::automatic;
  if (keeps_norm) throw not_exact("only plain steps can keep the norm as well");
  if (options.solver.nonlinear == Nonlinear::fixed_point ||
      options.solver.matrix_equation > MatrixEquation::direct)
    throw not_exact("that is solved wave by wave, and not by the solver that is named");
  if (paired->pair_fit() == PairedModel::Fit::none)
    throw not_exact(
        "the quadratic terms of H couple the fields in waves that cannot be told apart");
  return LinearPart::exact;
}

}  // namespace

bool keeps_more(const Model& model) {
  const auto* small = dynamic_cast<const SmallModel*>(&model);
  return small != nullptr && small->keeps_more();
}

OptionError not_exact(std::string_view cause) {
  return {"method.linear", fmt::format("cannot be \"exact\" here, since {}", cause)};
}

bool names_plain_steps(const Options& options) {
  const SolverOptions& solver = options.solver;
  const SolverOptions usual;
  return options.method.linear == LinearPart::pade || !is_adaptive(options.time) ||
         options.method.k || options.method.s || options.method.gauss ||
         solver.nonlinear != usual.nonlinear || solver.matrix_equation != usual.matrix_equation ||
         solver.krylov != usual.krylov || solver.abs_tol || solver.rel_tol ||
         solver.max_iterations || solver.matrix_equation_tol || solver.inverse_powers ||
         solver.poles != usual.poles || !solver.pole_list.empty();
}

MethodChoice choose_method(Model& model, const Options& options) {
  check_kept(model, options);
  if (auto fractional = choose_fractional_method(model, options)) return *fractional;
  MethodChoice choice{.spectral_radius = options.method.spectral_radius};
  choice.linear = choose_linear_part(model, options);
  const Model::Traits& traits = model.traits();
  const int s = choice.s = choose_s(model, options, choice.reasons);
  if (options.method.k || options.method.gauss) {
    choice.k = options.method.k.value_or(s);
  } else if (traits.degree && *traits.degree <= 2 * max_k / s) {
    choice.k = std::max(s, (*traits.degree * s + 1) / 2);
    choice.reasons.push_back(
        fmt::format("k = {} keeps an energy of degree {} exactly.", choice.k, *traits.degree));
  } else if (constraints_of(model) == nullptr &&
             (traits.linear || !traits.hamiltonian || traits.energy_depends_on_time)) {
    choice.k = s;
    choice.reasons.push_back(fmt::format(
        "k = s = {}: {}.", s,
        traits.linear ? "the problem is linear" : "there is no constant energy to keep"));
  } else {
    // An even k that is enough for most smooth energies: a lower start would only be raised.
    choice.k = std::max(s + 4, 3 * s / 2 + 2) / 2 * 2;
    choice.raises_k = true;
    choice.reasons.push_back(
        fmt::format("k starts at {}, and rises until the energy is kept to round-off.", choice.k));
  }
  if (choice.is_damped()) {
    choice.reasons.push_back(
        fmt::format("A step leaves {:g} of an infinitely stiff mode, and the order is {}.",
                    choice.spectral_radius, 2 * s - 1));
  }
  return choice;
}

std::unique_ptr<Stepper> choose_stepper(Model& model, const MethodChoice& method,
                                        const Options& options) {
  if (!method.order)
    return make_stepper(model, method.s, options.solver, method.spectral_radius, method.linear);
  return make_caputo_stepper(model, method.k, method.s, options, !is_adaptive(options.time));
}

std::unique_ptr<StepControl> choose_control(const Model& model, Stepper& stepper,
                                            const TimeOptions& time, const MethodChoice& method) {
  const int s = method.s;
  const bool graded = is_fractional(time);
  if (!is_adaptive(time) && !graded) return make_fixed_steps(time);
  auto& estimator = dynamic_cast<ErrorEstimator&>(stepper);
  const double span = std::abs(time.end - time.start);
  const double tolerance = graded ? grading_tolerance(time, s) : tolerance_of(time);
  estimator.aim_at({tolerance, absolute_tolerances(time), span}, time.start);

  const TimeOptions limited =
      with_blind_limit(time, model.traits().callbacks, stepper.shares().total);
  if (graded) return make_graded_steps(limited, s);
  const StepRule rule{
      .order = estimator.error_power().value_or(method.is_damped() ? 2 * s : 2 * s + 1),
      .reluctant = stepper.factorizes(),
      .leaps = method.is_damped()};
  if (time.step) return make_adaptive_steps(limited, rule, *time.step);
  if (rule.leaps) return make_adaptive_steps(limited, rule, span / least_blind_steps);
  // A method of order 2s resolves about s radians in a step; start at half of that.
  const double reach = s * std::pow(tolerance, 1.0 / rule.order),
               scale = estimator.time_scale(time.start);
  const double first =
      std::isinf(scale) ? span / least_blind_steps : std::min(span / 4, reach / 2 * scale);
  return make_adaptive_steps(limited, rule, first);
}

}  // namespace hbvm
