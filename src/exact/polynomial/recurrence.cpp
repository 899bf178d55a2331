#include "exact/polynomial/recurrence.hpp"

#include <cmath>

#include "linalg/split_matrix.hpp"
#include "linalg/threads.hpp"

namespace hbvm::exact {
namespace {

// A mode exactly at ρ grows linearly in the recurrence. An estimate of ρ comes from below, and is
// within a few percent after so many products.
constexpr double bound_margin = 1.001, estimate_margin = 1.06;
constexpr int power_iterations = 40;

// A slow mode grows in proportion to k. This much more shows a spectrum off the interval.
constexpr double most_growth_per_term = 100;

bool is_diagonal(const Operator& a) {
  bool off_diagonal = false;
  for (Index row = 0; row < a.matrix().rows() && !off_diagonal; ++row) {
    for_each_in_row(a.matrix(), row, [&](Index column, double value) {
      off_diagonal = off_diagonal || (value != 0 && column != a.first_row() + row);
    });
  }
  return !on_any_rank(off_diagonal);
}

std::optional<Index> reach_of(const LinearSystem& system) {
  if (!system.has_entries() || system.shares().processes > 1) return std::nullopt;
  Index reach = 0;
  for (const Operator* term : system.terms()) reach = std::max(reach, term->reach());
  return reach;
}

}  // namespace

std::unique_ptr<Recurrence> Recurrence::of(LinearSystem& system) {
  if (!system.is_undamped() || system.springs()) return nullptr;
  Block inverse_masses;
  if (const Operator* mass = system.order() == 2 ? system.second_order()->mass() : nullptr) {
    if (!is_diagonal(*mass)) return nullptr;
    inverse_masses = Block(system.rows(), 1);
    mass->bound_rows(inverse_masses);
    if (range_of_values(inverse_masses[0]).low <= 0) return nullptr;
    for (double& value : inverse_masses[0]) value = 1 / value;
  }
  auto recurrence = std::make_unique<Recurrence>(system, std::move(inverse_masses));
  return std::isnormal(recurrence->radius()) ? std::move(recurrence) : nullptr;
}

Recurrence::Recurrence(LinearSystem& system, Block inverse_masses)
    : system_(system),
      inverse_masses_(std::move(inverse_masses)),
      runner_(system.rows(), reach_of(system)) {
  radius_ =
      system.has_entries() ? bound_margin * bound_radius() : estimate_margin * estimate_radius();
  work_ = {};
}

// By Gershgorin's circles. Where G couples velocities and positions, those of G² are far smaller.
double Recurrence::bound_radius() {
  const Columns sums = first(), term = work_.slice(1, 1);
  for (const Operator* op : system_.terms()) {
    op->bound_rows(term);
    add(1, term, 1, sums);
  }
  if (inverse_masses_.columns() > 0) scale_rows(inverse_masses_, sums);
  const double bound = largest_magnitude(sums);
  if (system_.order() == 2) return std::sqrt(bound);
  const auto* sparse = dynamic_cast<const SparseOperator*>(system_.terms()[0]);
  if (sparse == nullptr || system_.terms().size() > 1) return bound;
  return std::min(bound, std::sqrt(largest_magnitude(product(sparse->matrix(), sums[0], true))));
}

// By the power method, two products at a time, since G's eigenvalues come in pairs.
double Recurrence::estimate_radius() {
  const Columns x = first(), y = work_.slice(1, 1);
  std::ranges::copy(random_vector(x.rows), x[0].begin());
  double growth = norm(x);
  for (int i = 0; i < power_iterations && growth > 0; i += 2) {
    set_zero(y);
    take_alone(product_stage(1 / growth, x, y), nullptr);
    set_zero(x);
    take_alone(product_stage(1, y, x), nullptr);
    growth = norm(x);
  }
  return std::pow(growth, 0.5 / system_.order());
}

Stage Recurrence::product_stage(double factor, ConstColumns from, Columns to) const {
  return {.from = from,
          .to = to,
          .factor = system_.order() == 2 ? -factor : factor,
          .terms = system_.terms(),
          .given = work_.slice(2, system_.has_entries() ? 0 : 1),
          .weights = inverse_masses_};
}

// With a callback or a halo, a stage needs all of the one before it.
void Recurrence::take_alone(const Stage& stage, Watch* watch) {
  if (stage.given.count > 0) system_.apply_callback(stage.from, work_.slice(2, 1));
  for (const Operator* term : stage.terms) term->gather(stage.from);
  runner_.run({&stage, 1}, watch);
}

void Recurrence::start_with_force(ConstColumns force) {
  copy(force, first());
  if (inverse_masses_.columns() > 0) scale_rows(inverse_masses_, first());
}

void Recurrence::start_with_rate(ConstColumns state, ConstColumns force) {
  start_with_force(force);
  const Columns rate = first();
  take_alone(product_stage(1, state.slice(0, 1), rate), nullptr);
}

bool Recurrence::run(int field, double tau, std::span<const double> coefficients, Columns state,
                     Watch* watch) {
  const std::array w{first(), work_.slice(1, 1)};
  const int terms = static_cast<int>(coefficients.size());
  std::array<double, 2> early{norm(w[0])};
  if (early[0] == 0) return true;
  // In the second order the two vectors have different units, which ρ turns into each other.
  const double unit = state.count == 1 ? 1 : field == 0 ? radius_ : 1 / radius_;
  set_zero(w[1]);
  if (terms <= 2) add(coefficients[0], w[0], 1, state.slice(field, 1));
  if (watch != nullptr) watch->read(0, field, w[0]);
  std::vector<Stage> stages;
  for (int k = 1; k < terms; ++k) {
    const Columns from = w[(k - 1) % 2], to = w[k % 2];
    const double factor = k == 1 ? tau / 2 : tau;
    field = (field + 1) % state.count;
    const bool has_product = state.count == 1 || field == 1;
    Stage& stage = stages.emplace_back(has_product ? product_stage(factor, from, to)
                                                   : Stage{from, to, factor});
    // A stage has w_(k−2) at hand too, so only every other one in a field need touch the sum.
    const bool takes_both = k / 2 % 2 == 1;
    stage.coefficients = {takes_both ? coefficients[k - 2] : 0, coefficients[k]};
    stage.sum = state.slice(field, takes_both || k + 2 >= terms ? 1 : 0);
    stage.k = k;
    stage.field = field;
    if (k > 1 && k + 1 < terms && std::ssize(stages) < runner_.depth()) continue;
    stages.size() == 1 ? take_alone(stage, watch) : runner_.run(stages, watch);
    stages.clear();
    if (k == 1) early[1] = norm(to);
  }
  const std::array late{norm(w[0]), norm(w[1])};
  // A symmetric K within its bound has no other growth than the solution's own.
  if (state.count == 2 && system_.has_entries()) return std::isfinite(late[0] + late[1]);
  return std::max(late[0], late[1] / unit) <=
         most_growth_per_term * terms * std::max(early[0], early[1] / unit);
}

}  // namespace hbvm::exact
