#include "models/structure/massless.hpp"

#include <fmt/core.h>

#include <cmath>

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/newton.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

// The massless unknowns whose row of C is zero, or those whose row is not.
Subset by_damping(const StructureModel& model, const Subset& massless, bool damped) {
  const Operator* c = model.damping();
  return {model.traits().rows, [&](Index row) {
            return std::ranges::binary_search(massless.rows, row) &&
                   damped == (c != nullptr && !is_zero_row(c->matrix(), row));
          }};
}

}  // namespace

MasslessUnknowns::MasslessUnknowns(StructureModel& model, const Subset& massless,
                                   const Subset& free)
    : model_(model),
      all_{massless},
      undamped_{by_damping(model, massless, false)},
      damped_{by_damping(model, massless, true)},
      response_{massless},
      state_(model.traits().rows, 2),
      residual_(model.traits().rows, 1),
      term_(model.traits().rows, 1) {
  for (const Index row : massless.rows) numbers_.push_back(static_cast<double>(free.number(row)));
  if (damped_.unknowns.empty()) return;
  const SparseMatrix& c = model.damping()->matrix();
  const SparseMatrix own = submatrix(c, damped_.unknowns, damped_.unknowns);
  const SparseMatrix others = submatrix(c, damped_.unknowns, undamped_.unknowns);
  if (!is_symmetric(own, damped_.unknowns.part.first()) || largest_magnitude(others.values()) > 0)
    return;
  damped_.solver = std::make_unique<SymmetricSolver>(own);
  if (!damped_.solver->positive_definite()) damped_.solver.reset();
}

void MasslessUnknowns::take(std::span<const double> state) {
  std::copy_n(state.begin(), u().size(), u().begin());
  std::copy_n(state.begin() + state_.rows(), v().size(), v().begin());
}

void MasslessUnknowns::subtract_product(const Operator& a, int column) {
  a.apply(state_.slice(column, 1), term_);
  add(-1, term_, 1, residual_);
}

// residual_ = r, at least in the group's rows.
void MasslessUnknowns::set_residual(const Group& group, double t) {
  model_.coupled_force({&t, 1}, state_.slice(0, 1), residual_);
  if (const Block* b = model_.constant_force()) add(1, *b, 1, residual_);
  if (model_.has_load()) {
    model_.load({&t, 1}, term_);
    add(1, term_, 1, residual_);
  }
  subtract_product(model_.stiffness(), 0);
  if (&group != &undamped_ && !damped_.unknowns.empty()) subtract_product(*model_.damping(), 1);
}

// The group's block of K + ∇²V.
void MasslessUnknowns::factor_tangent(Group& group) {
  if (group.solver && model_.traits().linear) return;
  const Subset& rows = group.unknowns;
  SparseMatrix tangent = submatrix(model_.stiffness().matrix(), rows, rows);
  if (model_.force_kind() != SecondOrderModel::Force::none &&
      (model_.traits().linear || &group != &response_)) {
    model_.potential_stiffness(state_.slice(0, 1), curvature_);
    tangent = combine(1, tangent, 1, submatrix(curvature_, rows, rows));
  }
  group.solver = std::make_unique<SymmetricSolver>(std::move(tangent));
}

// (the group's matrix)⁻¹ · (its rows of residual_), if there is such a thing.
std::optional<std::vector<double>> MasslessUnknowns::solve(const Group& group) {
  std::vector<double> change = group.unknowns.take(residual_[0]);
  try {
    group.solver->solve(change);
  } catch (const SingularMatrix&) {
    return std::nullopt;
  }
  const Subset lost(std::ssize(change), [&](Index i) { return !std::isfinite(change[i]); });
  return lost.empty() ? std::optional(std::move(change)) : std::nullopt;
}

bool MasslessUnknowns::correct_velocities(const Group& group) {
  const auto change = solve(group);
  if (change) group.unknowns.add(1, *change, v());
  return change.has_value();
}

// Solves r = 0 for u. Only a stable balance counts.
bool MasslessUnknowns::solve_displacements(Group& group, double t) {
  if (group.unknowns.empty()) return true;
  const auto correction = [&](bool refresh) {
    set_residual(group, t);
    if (refresh) factor_tangent(group);
    return solve(group);
  };
  return damped_newton(u(), group.unknowns, model_.traits().linear, correction) &&
         group.solver->positive_definite();
}

// r' = load' − (K + ∇²V) v = 0, with the factors that solve_displacements() left. The second pass
// refines the first.
bool MasslessUnknowns::solve_velocities(Group& group, double t) {
  for (int pass = 0; pass < 2 && !group.unknowns.empty(); ++pass) {
    model_.force_derivative({&t, 1}, state_.slice(0, 1), state_.slice(1, 1), residual_);
    if (model_.has_load()) {
      model_.load_rate(t, term_);
      add(1, term_, 1, residual_);
    }
    subtract_product(model_.stiffness(), 1);
    if (!correct_velocities(group)) return false;
  }
  return true;
}

// Recomputes all that the constraints determine. That is all but the u of the damped unknowns,
// which follows a differential equation.
bool MasslessUnknowns::settle(double t) {
  if (!solve_displacements(undamped_, t)) return false;
  if (damped_.solver) set_residual(damped_, t);
  return (!damped_.solver || correct_velocities(damped_)) && solve_velocities(undamped_, t);
}

// Replaces u and v of the damped unknowns too, by values that give them no acceleration. Other
// values would start a fast transient, which the steps would have to resolve.
bool MasslessUnknowns::replace_all(double t) {
  for (const Index row : all_.unknowns.rows) v()[row] = 0;
  return solve_displacements(all_, t) && solve_velocities(all_, t) &&
         solve_displacements(all_, t) && settle(t);
}

void MasslessUnknowns::make_consistent(double t, std::span<double> state,
                                       std::vector<std::string>& notes) {
  take(state);
  const bool any_damped = !damped_.unknowns.empty();
  const bool settled = (!any_damped || damped_.solver) && settle(t);
  // Given values that already balance the damped rows are the user's choice, and are kept.
  const auto damped_rows_held = [&] {
    constexpr double round_off = 1e-12;  // of the largest velocity
    const std::span<const double> given = state.last(state_.rows());
    std::vector<double> changes = damped_.unknowns.take(v());
    for (size_t i = 0; i < changes.size(); ++i) changes[i] -= given[damped_.unknowns.rows[i]];
    return largest_magnitude(changes) <= round_off * largest_magnitude(given);
  };
  if (!settled || !damped_rows_held()) {
    take(state);
    if (!any_damped || !replace_all(t)) {
      take(state);
      // An unknown that only a damper holds has no displacement to be given.
      if (!settled || !settle(t)) refuse(t);
    }
  }
  std::ranges::copy(v(), std::ranges::copy(u(), state.begin()).out);
  all_.solver.reset();

  const Index count = all_.unknowns.part.total();
  notes.push_back(
      count == 1 ? fmt::format("Unknown {} is massless: it follows the others, and its initial "
                               "u and v were made consistent with theirs.",
                               largest_magnitude(numbers_))
                 : fmt::format("{} unknowns are massless: they follow the others, and their "
                               "initial u and v were made consistent with the others'.",
                               count));
  if (any_damped && !damped_.solver) {
    notes.emplace_back(
        "The damping among the massless unknowns is singular or not symmetric, so their values are "
        "not recomputed for output, and are less accurate than the others'.");
  }
}

void MasslessUnknowns::refuse(double t) {
  if (model_.has_load()) model_.load_rate(t, term_);
  model_.potential_stiffness(state_.slice(0, 1), curvature_);
  check_each(all_.unknowns.part.count(), [&](Index i) {
    const Index row = all_.unknowns.rows[i], column = model_.partition().first() + row;
    if (model_.has_load() && !std::isfinite(term_[0][row])) {
      throw OptionError(
          "model.load",
          fmt::format("has no finite time derivative at t = {}, which the velocity of "
                      "the massless unknown {} needs",
                      t, numbers_[i]));
    }
    if (model_.stiffness().matrix()(row, column) + curvature_(row, column) == 0 &&
        std::ranges::binary_search(undamped_.unknowns.rows, row)) {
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

ConstColumns MasslessUnknowns::recomputed(double t, std::span<const double> state) {
  take(state);
  if (!settle(t)) take(state);
  return state_;
}

bool MasslessUnknowns::respond(Columns forces) {
  Group& group = model_.traits().linear && damped_.unknowns.empty() ? undamped_ : response_;
  if (!group.solver) factor_tangent(group);
  if (!group.solver->positive_definite()) return false;
  const Block responses(forces.rows, forces.count);
  for (int j = 0; j < forces.count; ++j) {
    copy(forces.slice(j, 1), residual_);
    const auto response = solve(group);
    if (!response) return false;
    group.unknowns.put(*response, responses[j]);
  }
  copy(responses, forces);
  return true;
}

}  // namespace hbvm
