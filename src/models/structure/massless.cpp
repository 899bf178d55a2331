#include "models/structure/massless.hpp"

#include <fmt/core.h>

#include <cmath>

#include "base/dense.hpp"
#include "base/option_error.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/matrix_sum.hpp"
#include "linalg/sparse_algebra.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

using Force = SecondOrderModel::Force;

constexpr int max_newton_iterations = 100;
constexpr int max_halvings = 40;

// After a Newton step of this relative size, the error that is left is its square.
constexpr double last_step = 1e-10;

double largest(std::span<const double> values) {
  double size = 0;
  for (const double value : values) size = std::max(size, std::abs(value));
  return max_over_ranks(size);
}

void add_to_rows(double factor, std::span<const double> change, std::span<const Index> rows,
                 std::span<double> x) {
  for (size_t i = 0; i < rows.size(); ++i) x[rows[i]] += factor * change[i];
}

}  // namespace

MasslessUnknowns::MasslessUnknowns(StructureModel& model, std::vector<Index> rows,
                                   std::vector<Index> numbers)
    : model_(model),
      numbers_(std::move(numbers)),
      all_{std::move(rows)},
      state_(model.traits().rows, 2),
      residual_(model.traits().rows, 1),
      term_(model.traits().rows, 1) {
  const Operator* damping = model.damping();
  for (const Index row : all_.rows) {
    const bool damped = damping != nullptr && !is_zero_row(damping->matrix(), row);
    (damped ? damped_ : undamped_).rows.push_back(row);
  }
  for (Group* group : {&all_, &undamped_, &damped_})
    group->size = sum_over_ranks(std::ssize(group->rows));
  if (damping == nullptr || damped_.size == 0) return;
  const SparseMatrix own = block_of(damping->matrix(), damped_, damped_);
  const SparseMatrix others = block_of(damping->matrix(), damped_, undamped_);
  if (!is_symmetric(own, Partition::of(own.rows()).first()) || largest(others.values()) > 0) return;
  damped_.solver = std::make_unique<SymmetricSolver>(own);
  if (!damped_.solver->positive_definite()) damped_.solver.reset();
}

void MasslessUnknowns::take(std::span<const double> state) {
  std::copy_n(state.begin(), u().size(), u().begin());
  std::copy_n(state.begin() + state_.rows(), v().size(), v().begin());
}

void MasslessUnknowns::give(std::span<double> state) const {
  std::copy(v().begin(), v().end(), std::copy(u().begin(), u().end(), state.begin()));
}

SparseMatrix MasslessUnknowns::block_of(const SparseMatrix& a, const Group& rows,
                                        const Group& columns) const {
  return submatrix(a, rows.rows, columns.rows, model_.partition());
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
  if (&group != &undamped_ && damped_.size > 0) subtract_product(*model_.damping(), 1);
}

// The group's block of K + ∇²V.
void MasslessUnknowns::factor_tangent(Group& group) {
  if (!group.solver || !model_.traits().linear) {
    SparseMatrix tangent = block_of(model_.stiffness().matrix(), group, group);
    if (model_.force_kind() != Force::none) {
      model_.potential_stiffness(state_.slice(0, 1), curvature_);
      tangent = combine(1, tangent, 1, block_of(curvature_, group, group));
    }
    group.solver = std::make_unique<SymmetricSolver>(tangent);
  }
}

// change_ = (the group's matrix)⁻¹ · (its rows of residual_)
bool MasslessUnknowns::solve(const Group& group) {
  change_.resize(group.rows.size());
  for (size_t i = 0; i < change_.size(); ++i) change_[i] = residual_[0][group.rows[i]];
  try {
    group.solver->solve(change_);
  } catch (const SingularMatrix&) {
    return false;
  }
  return !on_any_rank(std::ranges::any_of(change_, [](double x) { return !std::isfinite(x); }));
}

// Newton's method on r = 0. A step is shortened until the next, with the same matrix, would be
// smaller: unlike the residual, that measure is not drowned by the round-off of stiff rows.
bool MasslessUnknowns::solve_displacements(Group& group, double t) {
  if (group.size == 0) return true;
  double least_size = 0;  // for a balance at u = 0
  set_residual(group, t);
  for (int iteration = 0; iteration < max_newton_iterations; ++iteration) {
    factor_tangent(group);
    if (!solve(group)) return false;
    step_ = change_;
    add_to_rows(1, step_, group.rows, u());
    if (largest(step_) <= last_step * std::max(least_size, largest(u())))
      return group.solver->positive_definite();
    double length = 1;
    for (int halving = 0;; ++halving) {
      set_residual(group, t);
      if (model_.traits().linear || (solve(group) && largest(change_) < largest(step_))) break;
      if (halving == max_halvings) return false;
      length /= 2;
      add_to_rows(-length, step_, group.rows, u());
    }
    least_size = std::max(least_size, 1e-5 * length * largest(step_));
  }
  return false;
}

// r' = load' − (K + ∇²V) v = 0, with the factors that solve_displacements() left. The second pass
// refines the first.
bool MasslessUnknowns::solve_velocities(Group& group, double t) {
  for (int pass = 0; pass < 2 && group.size > 0; ++pass) {
    model_.force_derivative({&t, 1}, state_.slice(0, 1), state_.slice(1, 1), residual_);
    if (model_.has_load()) {
      model_.load_rate(t, term_);
      add(1, term_, 1, residual_);
    }
    subtract_product(model_.stiffness(), 1);
    if (!solve(group)) return false;
    add_to_rows(1, change_, group.rows, v());
  }
  return true;
}

bool MasslessUnknowns::solve_damped_velocities(double t) {
  if (!damped_.solver) return true;
  set_residual(damped_, t);
  if (!solve(damped_)) return false;
  add_to_rows(1, change_, damped_.rows, v());
  return true;
}

// Recomputes all that the constraints determine: the u of a damped unknown is a state of its own.
bool MasslessUnknowns::settle(double t) {
  return solve_displacements(undamped_, t) && solve_damped_velocities(t) &&
         solve_velocities(undamped_, t);
}

// Starts damped unknowns without acceleration, which leaves them no fast transient to lose.
bool MasslessUnknowns::replace_all(double t) {
  for (const Index row : all_.rows) v()[row] = 0;
  return solve_displacements(all_, t) && solve_velocities(all_, t) &&
         solve_displacements(all_, t) && settle(t);
}

void MasslessUnknowns::make_consistent(double t, std::span<double> state,
                                       std::vector<std::string>& notes) {
  take(state);
  const bool settled = (damped_.size == 0 || damped_.solver) && settle(t);
  const auto damped_rows_held = [&] {
    const std::span<const double> given = state.last(state_.rows());
    const double tolerance = 1e-12 * largest(given);
    return !on_any_rank(!std::ranges::all_of(
        damped_.rows, [&](Index row) { return std::abs(v()[row] - given[row]) <= tolerance; }));
  };
  if (!settled || !damped_rows_held()) {
    take(state);
    if (damped_.size == 0 || !replace_all(t)) {
      take(state);
      // An unknown that only a damper holds has no displacement to be given.
      if (!settled || !settle(t)) refuse(t);
    }
  }
  give(state);
  all_.solver.reset();

  notes.push_back(
      all_.size == 1 ? fmt::format("Unknown {} is massless: it follows the others, and its initial "
                                   "u and v were made consistent with theirs.",
                                   sum_over_ranks(numbers_.empty() ? 0 : numbers_[0]))
                     : fmt::format("{} unknowns are massless: they follow the others, and their "
                                   "initial u and v were made consistent with the others'.",
                                   all_.size));
  if (damped_.size > 0 && !damped_.solver) {
    notes.emplace_back(
        "The damping among the massless unknowns is singular or not symmetric, so their values are "
        "not recomputed for output, and are less accurate than the others'.");
  }
}

void MasslessUnknowns::refuse(double t) {
  if (model_.has_load()) model_.load_rate(t, term_);
  model_.potential_stiffness(state_.slice(0, 1), curvature_);
  check_on_each_rank([&] {
    for (size_t i = 0; i < all_.rows.size(); ++i) {
      const Index row = all_.rows[i], column = model_.partition().first() + row;
      if (model_.has_load() && !std::isfinite(term_[0][row])) {
        throw OptionError(
            "model.load",
            fmt::format("has no finite time derivative at t = {}, which the velocity of "
                        "the massless unknown {} needs",
                        t, numbers_[i]));
      }
      if (model_.stiffness().matrix()(row, column) + curvature_(row, column) == 0 &&
          std::binary_search(undamped_.rows.begin(), undamped_.rows.end(), row)) {
        throw OptionError("model.stiffness",
                          fmt::format("unknown {} has neither mass nor stiffness, so nothing "
                                      "determines it; list it in model.fixed",
                                      numbers_[i]));
      }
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

}  // namespace hbvm
