// Solves the constraints of the massless directions. massless_start.cpp has the initial values.
#include "models/structure/massless.hpp"

#include <cmath>

#include "linalg/block_ops.hpp"
#include "linalg/newton.hpp"
#include "models/structure/net_force.hpp"

namespace hbvm {

MasslessUnknowns::MasslessUnknowns(SecondOrderModel& model, const Operator* damping,
                                   ForceDerivatives derivatives, MasslessGroup all,
                                   const Subset& free)
    : model_(model),
      damping_(damping),
      derivatives_(std::move(derivatives)),
      all_(std::move(all)),
      state_(model.traits().rows, 2),
      residual_(model.traits().rows, 1),
      term_(model.traits().rows, 1) {
  if (all_.oblique()) return;
  for (const Index row : all_.unknowns().rows)
    numbers_.push_back(static_cast<double>(free.number(row)));
}

void MasslessUnknowns::take(std::span<const double> state) {
  std::copy_n(state.begin(), u().size(), u().begin());
  std::copy_n(state.begin() + state_.rows(), v().size(), v().begin());
}

void MasslessUnknowns::subtract_product(const Operator& a, int column) {
  a.apply(state_.slice(column, 1), term_);
  add(-1, term_, 1, residual_);
}

// residual_ = r
void MasslessUnknowns::set_residual(double t, bool with_damping) {
  set_net_force(model_, with_damping ? damping_ : nullptr, t, state_, residual_, term_);
}

// residual_ = r' but for the damping, at least in the group's rows.
void MasslessUnknowns::set_residual_rate(const Group& group, double t) {
  derivatives_.rate(t, state_, group.unknowns(), residual_);
  subtract_product(model_.stiffness(), 1);
}

// The group's block of K − ∂g/∂u.
SparseMatrix MasslessUnknowns::tangent(const Group& group, double t) {
  const Subset& rows = group.unknowns();
  SparseMatrix block = submatrix(model_.stiffness().matrix(), rows, rows);
  if (!derivatives_.stiffness) return block;
  derivatives_.stiffness(t, state_.slice(0, 1), curvature_);
  return combine(1, block, 1, submatrix(curvature_, rows, rows));
}

void MasslessUnknowns::factor_tangent(Group& group, double t) {
  const bool constant = model_.traits().linear || !derivatives_.stiffness;
  if (!group.factored() || !constant) group.factor(tangent(group, t));
}

// Corrects v by the group's solution for residual_, until that is at round-off.
bool MasslessUnknowns::correct_velocities(Group& group, int plain_passes,
                                          FunctionRef<void()> set_right_side) {
  constexpr int max_passes = 100;  // factors of K alone may gain little in each
  // Shares of the velocities: the error that is aimed at, and the noise that may stop the passes.
  constexpr double round_off = 1e-13, noise = 1e-6;
  double previous = INFINITY, scale = largest_magnitude(v());
  for (int pass = 1; pass <= max_passes; ++pass) {
    set_right_side();
    // At rest, under a force that has no part in these directions, there is only its rounding.
    if (scale == 0 && group.oblique() && &group != &damped())
      scale =
          largest_magnitude(residual_) / largest_magnitude(model_.stiffness().matrix().values());
    const auto change = group.solve(residual_[0], scale);
    if (!change) return false;
    group.unknowns().add(1, *change, v());
    if (is_plain()) {
      if (pass == plain_passes) return true;
      continue;
    }
    const double size = largest_magnitude(*change);
    scale = std::max(scale, largest_magnitude(v()));
    if (size <= round_off * scale) return true;
    // C is known, so its passes can stall only at the round-off of the other forces.
    if (size >= previous) return size <= noise * scale || &group == &damped();
    if (pass > 1 && size * (size / previous) <= round_off * scale) return true;
    previous = size;
  }
  return previous <= noise * scale;
}

// Solves Nᵀr = 0 for u. Only a stable balance counts.
bool MasslessUnknowns::solve_displacements(Group& group, double t) {
  if (group.empty()) return true;
  const auto correction = [&](bool refresh) {
    set_residual(t, &group != &undamped());
    if (refresh) factor_tangent(group, t);
    return group.solve(residual_[0], group.oblique() ? largest_magnitude(u()) : 0);
  };
  return damped_newton(u(), group.unknowns(), model_.traits().linear, correction) &&
         group.positive_definite();
}

// Nᵀr' = 0, with the factors that solve_displacements() left. The second pass refines the first.
bool MasslessUnknowns::solve_velocities(Group& group, double t) {
  return group.empty() || correct_velocities(group, 2, [&] { set_residual_rate(group, t); });
}

// Recomputes all that the constraints determine. That is all but the u of the damped directions,
// which follows a differential equation.
bool MasslessUnknowns::settle(double t) {
  return solve_displacements(undamped(), t) &&
         (!damped().factored() ||
          correct_velocities(damped(), 1, [&] { set_residual(t, true); })) &&
         solve_velocities(undamped(), t);
}

// Replaces u and v of the damped directions too, by values that give them no acceleration. Other
// values would start a fast transient, which the steps would have to resolve.
bool MasslessUnknowns::replace_all(double t) {
  if (!all_.oblique()) {
    for (const Index row : all_.unknowns().rows) v()[row] = 0;
  }
  return solve_displacements(all_, t) && solve_velocities(all_, t) &&
         solve_displacements(all_, t) && settle(t);
}

ConstColumns MasslessUnknowns::recomputed(double t, std::span<const double> state) {
  take(state);
  if (split_ && !settle(t)) take(state);
  return state_;
}

// Once more differentiated, the constraints are linear in a as they were in v. So a takes the place
// of v in state_, and the same factors serve.
void MasslessUnknowns::accelerate(double t, ConstColumns state, ConstColumns second_rate,
                                  Columns a) {
  if (!split_) return;
  const Block rate(state.rows, 1);
  copy(state, state_);
  if (damped().factored()) {
    set_residual_rate(damped(), t);
    copy(residual_, rate);
  }
  copy(a, state_.slice(1, 1));
  const auto of_damped = [&] {
    copy(rate, residual_);
    subtract_product(*damping_, 1);
  };
  const auto of_undamped = [&] {
    model_.force_derivative({&t, 1}, state_.slice(0, 1), state_.slice(1, 1), residual_);
    add(1, second_rate, 1, residual_);
    subtract_product(model_.stiffness(), 1);
  };
  if (damped().factored() && !correct_velocities(damped(), 1, of_damped)) return;
  if (!undamped().empty() && !correct_velocities(undamped(), 2, of_undamped)) return;
  copy(state_.slice(1, 1), a);
}

bool MasslessUnknowns::respond(Columns forces) {
  if (!split_) return false;
  const bool linear = model_.traits().linear;
  Group& group = linear && damped().empty() ? undamped() : all_;
  const Subset& rows = group.unknowns();
  if (!group.factored())
    group.factor(linear ? tangent(group, 0) : submatrix(model_.stiffness().matrix(), rows, rows));
  if (!group.positive_definite()) return false;
  const Block responses(forces.rows, forces.count);
  for (int j = 0; j < forces.count; ++j) {
    const Columns response = responses.slice(j, 1);
    // Oblique factors are rounded at the size of σM, so a second pass refines the first.
    for (int pass = 0; pass < (group.oblique() ? 2 : 1); ++pass) {
      model_.stiffness().apply(response, residual_);
      if (linear && derivatives_.stiffness)
        add(1, to_column(product(curvature_, response[0])), 1, residual_);
      add(1, forces.slice(j, 1), -1, residual_);
      const auto change = group.solve(residual_[0], largest_magnitude(response));
      if (!change) return false;
      rows.add(1, *change, response[0]);
    }
  }
  copy(responses, forces);
  return true;
}

}  // namespace hbvm
