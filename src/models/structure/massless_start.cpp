// The initial values of the massless directions: which are kept, replaced or refused.
#include <fmt/core.h>

#include <cmath>

#include "linalg/block_ops.hpp"
#include "models/structure/massless.hpp"
#include "models/structure/massless_part.hpp"
#include "system/checks.hpp"

namespace hbvm {

void MasslessUnknowns::split_by_damping(double t) {
  if (!all_.oblique()) {
    split_ = split_on_axes(all_.unknowns(), damping_);
    return;
  }
  const SparseMatrix stiffness = tangent(all_, t);
  all_.factor(stiffness);
  if (all_.factored()) split_ = split_off_axes(all_, *model_.mass(), damping_, stiffness);
}

// Whether the given values balance the damped directions, once settle() has been applied to them.
bool MasslessUnknowns::damped_rows_held(double t, std::span<const double> state) {
  // Shares of the largest velocity or displacement. A user can balance a row to round-off, but
  // needs a computation of their own for an oblique direction or a callback.
  constexpr double round_off = 1e-12, computed = 1e-8;
  if (damped().empty()) return true;
  const std::span<const double> given = state.last(state_.rows());
  const Subset& rows = damped().unknowns();
  if (damped().factored()) {
    std::vector<double> changes = rows.take(v());
    for (size_t i = 0; i < changes.size(); ++i) changes[i] -= given[rows.rows[i]];
    if (largest_magnitude(changes) <=
        (is_plain() ? round_off : computed) * largest_magnitude(given))
      return true;
  }
  if (is_plain()) return false;
  // Weak damping turns a slight imbalance into a large velocity, so it is judged as a displacement.
  std::ranges::copy(given, v().begin());
  set_residual(t, true);
  factor_tangent(all_, t);
  const auto change = all_.solve(residual_[0], 0);
  return change && largest_magnitude(*change) <= computed * largest_magnitude(u()) && settle(t);
}

// Leaves consistent values in state_, if it finds any. Given values that already balance the damped
// directions are the user's choice, and are kept.
bool MasslessUnknowns::start_from(double t, std::span<const double> state) {
  const bool solvable = damped().empty() || damped().factored();
  const bool settled = (solvable || !is_plain()) && settle(t);
  if (settled && damped_rows_held(t, state)) return true;
  take(state);
  if (!damped().empty() && replace_all(t)) return true;
  // An unknown that only a damper holds has no displacement to be given.
  take(state);
  return solvable && settled && settle(t);
}

bool MasslessUnknowns::make_consistent(double t, std::span<double> state,
                                       std::vector<std::string>& notes) {
  take(state);
  split_by_damping(t);
  if (!split_ || !start_from(t, state)) return false;
  std::ranges::copy(v(), std::ranges::copy(u(), state.begin()).out);
  // These factors serve again only in respond(). Oblique ones are too dear to make twice.
  if (!all_.oblique() || !model_.traits().linear) all_.forget_factors();
  describe(notes);
  return true;
}

// Single unknowns with a known stiffness fail only if the problem is ill posed.
void MasslessUnknowns::accept_as_given(double t, std::span<const double> state,
                                       std::vector<std::string>& notes) {
  if (!all_.oblique() && (derivatives_.exact || model_.traits().linear)) refuse(t);
  split_.reset();
  all_.forget_factors();
  require_balance(t, state);
  notes.emplace_back(
      "model.mass is singular, and the directions without mass could not be solved for. The "
      "initial values balance their forces, and are used as given. Their values are not "
      "recomputed for output, and are less accurate than the others'.");
}

void MasslessUnknowns::describe(std::vector<std::string>& notes) {
  const Index count = all_.unknowns().part.total();
  if (all_.oblique()) {
    notes.emplace_back(
        "model.mass is singular in directions that are not single unknowns. They follow the "
        "others, and the initial u and v were made consistent along them.");
  } else if (count == 1) {
    notes.push_back(
        fmt::format("Unknown {} is massless: it follows the others, and its initial "
                    "u and v were made consistent with theirs.",
                    largest_magnitude(numbers_)));
  } else {
    notes.push_back(
        fmt::format("{} unknowns are massless: they follow the others, and their "
                    "initial u and v were made consistent with the others'.",
                    count));
  }
  if (!damped().empty() && !damped().factored()) {
    notes.emplace_back(
        "The damping among the massless unknowns is singular or not symmetric, so their values are "
        "not recomputed for output, and are less accurate than the others'.");
  }
}

// Throws OptionError unless the given values satisfy the constraints themselves.
void MasslessUnknowns::require_balance(double t, std::span<const double> state) {
  constexpr double leak = 1e-5;      // of any force, into the null space of a printed M
  constexpr double rounding = 1e-8;  // of the given values, whose effect is no imbalance
  MasslessPart massless(*model_.mass());
  const std::vector<double> random = random_vector(state_.rows());
  const auto require = [&](const char* key, const char* what, FunctionRef<void()> evaluate) {
    take(state);
    evaluate();
    const Block exact = to_column(residual_[0]);
    for (Index i = 0; i < state_.rows(); ++i) {
      u()[i] *= 1 + rounding * random[i];
      v()[i] *= 1 + rounding * random[i];
    }
    evaluate();
    add(-1, exact, 1, residual_);
    if (massless.size_of_part(exact[0]) <=
        leak * massless.size_of_whole(exact[0]) + massless.size_of_whole(residual_[0])) {
      return;
    }
    throw OptionError(
        key, fmt::format("does not balance {} in the directions in which model.mass is singular, "
                         "and no values that do were found: that needs a stiffness that is known "
                         "and positive definite there; give balanced values, or give these "
                         "directions mass",
                         what));
  };
  if (const Operator* c = damping_) {
    // The forces on a damped direction hold its velocity, and their rate is no constraint.
    const std::vector<double> drag = product(c->matrix(), random);
    if (massless.size_of_part(drag) > leak * massless.size_of_whole(drag))
      return require("initial.v", "the forces", [&] { set_residual(t, true); });
  }
  require("initial.u", "the forces", [&] { set_residual(t, true); });
  require("initial.v", "the rate of the forces", [&] { set_residual_rate(all_, t); });
}

// Says why the rows of the massless unknowns could not be solved.
void MasslessUnknowns::refuse(double t) {
  const Subset& massless = all_.unknowns();
  const SparseMatrix stiffness = tangent(all_, t);
  set_zero(state_.slice(1, 1));
  derivatives_.rate(t, state_, massless, term_);
  check_each(massless.part.count(), [&](Index i) {
    const Index row = massless.rows[i];
    const double diagonal = stiffness(i, massless.part.first() + i);
    if (model_.has_load() && std::isfinite(diagonal) && !std::isfinite(term_[0][row])) {
      throw OptionError(
          "model.load",
          fmt::format("has no finite time derivative at t = {}, which the velocity of "
                      "the massless unknown {} needs",
                      t, numbers_[i]));
    }
    if (diagonal == 0 && std::ranges::binary_search(undamped().unknowns().rows, row)) {
      throw OptionError("model.stiffness",
                        fmt::format("unknown {} has neither mass nor stiffness, so nothing "
                                    "determines it; list it in model.fixed",
                                    numbers_[i]));
    }
  });
  if (model_.traits().linear) {
    throw OptionError("model.stiffness",
                      "is not positive definite on the massless unknowns: some of them can move "
                      "together without any force; give them mass, or list them in model.fixed");
  }
  throw OptionError("initial.u",
                    "no stable balance of forces on the massless unknowns was found near these "
                    "values; start them closer to one, or give them mass");
}

}  // namespace hbvm
