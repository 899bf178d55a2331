#include "models/structure/structure_inertia.hpp"

#include <cmath>

#include "models/structure/massless.hpp"
#include "models/structure/net_force.hpp"

namespace hbvm {
namespace {

// A mass matrix that is singular off the axes is solved with this much more on its diagonal. That
// lies above the rounding of a force without mass, and the passes remove it from the other forces.
constexpr double regular_share = 1e-7;
constexpr int regular_passes = 3;

// A load that changes by less than this part of its size within a rounding of time is continuous.
constexpr double least_jump = 1e-9;

// Of u, for the central difference that gives a potential's third derivative to about 1e-10.
constexpr double difference_share = 1e-5;

}  // namespace

StructureInertia::StructureInertia(StructureModel& model)
    : model_(model),
      massless_(model.massless()),
      masses_(model.traits().rows, 1.0),
      force_(model.traits().rows, 1),
      term_(model.traits().rows, 1) {
  for (Index i = 0; model.mass() != nullptr && i < std::ssize(masses_); ++i)
    masses_[i] = model.mass()->matrix()(i, model.partition().first() + i);
  if (massless_ == nullptr) return;
  std::vector<Formula> rates;
  for (const Formula& amplitude : model.amplitudes())
    rates.push_back(amplitude.derivative("t").derivative("t"));
  second_rates_ = Evaluator(rates, {"t"});
}

// That of each unknown while the others are held, which is within a small factor in most meshes.
double StructureInertia::fastest_rate(ConstColumns state) {
  if (massless_ != nullptr && !massless_->determines_velocities()) return INFINITY;
  if (linear_rate_) return *linear_rate_;
  const bool has_potential = model_.force_kind() != SecondOrderModel::Force::none;
  if (has_potential) model_.potential_stiffness(state.slice(0, 1), curvature_);
  const Operator* damping = model_.damping_but_modal();
  std::vector<double> rates(masses_.size());
  for (Index i = 0; i < std::ssize(rates); ++i) {
    if (masses_[i] == 0) continue;
    const Index j = model_.partition().first() + i;
    const double k = model_.stiffness().matrix()(i, j) + (has_potential ? curvature_(i, j) : 0);
    const double c = damping != nullptr ? damping->matrix()(i, j) : 0;
    rates[i] = std::max(std::sqrt(std::abs(k) / masses_[i]), std::abs(c) / masses_[i]);
  }
  const double rate = largest_magnitude(rates);
  if (model_.traits().linear) linear_rate_ = rate;
  return rate;
}

// a += M⁻¹ force, with any values in the directions without mass.
void StructureInertia::add_solution(ConstColumns force, Columns a) {
  const Operator* mass = model_.mass();
  if (mass == nullptr || norm(force) == 0) return add(1, force, 1, a);
  const bool is_oblique = massless_ != nullptr && massless_->is_oblique();
  if (!solver_) {
    SparseMatrix more = identity_matrix(model_.partition());
    for (size_t i = 0; i < masses_.size(); ++i)
      more.values()[i] = masses_[i] == 0 ? 1 : is_oblique ? regular_share * masses_[i] : 0;
    solver_.emplace(combine(1, mass->matrix(), 1, more));
  }
  const Columns x = shifted_.reserve(a.rows, 1);
  set_zero(x);
  for (int pass = 0; pass < (is_oblique ? regular_passes : 1); ++pass) {
    pass == 0 ? set_zero(term_) : mass->apply(x, term_);
    add(1, force, -1, term_);
    for (size_t i = 0; i < masses_.size(); ++i) term_[0][i] *= masses_[i] == 0 ? 0 : 1;
    solver_->solve(term_[0]);
    add(1, term_, 1, x);
  }
  add(1, x, 1, a);
}

// From rest, damping plays no part, and its modal matrix need not be made.
void StructureInertia::balance(double t, ConstColumns state, Columns a) {
  const bool moves = largest_magnitude(state.slice(1, 1)) > 0;
  set_net_force(model_, moves ? model_.damping() : nullptr, t, state, force_, term_);
  set_zero(a);
  add_solution(force_, a);
}

bool StructureInertia::has_jump(double from, double to, double apart) const {
  const std::vector<double> before = model_.amplitudes_at(from), after = model_.amplitudes_at(to);
  const std::vector<double> far = model_.amplitudes_at(apart);
  for (size_t l = 0; l < before.size(); ++l) {
    if (std::abs(after[l] - before[l]) > least_jump * (std::abs(before[l]) + std::abs(far[l])))
      return true;
  }
  return false;
}

void StructureInertia::add_jump(double from, double to, double apart, Columns a) {
  if (!has_jump(from, to, apart)) return;
  const std::vector<double> before = model_.amplitudes_at(from);
  std::vector<double> jumps = model_.amplitudes_at(to);
  for (size_t l = 0; l < jumps.size(); ++l) jumps[l] -= before[l];
  model_.load_vectors().apply(to_column(jumps), force_);
  // What acts on a direction without mass reaches the masses at once, through the stiffness.
  if (const Block moved = to_column(force_[0]); model_.massless_response(moved)) {
    model_.stiffness().apply(moved, term_);
    add(-1, term_, 1, force_);
  }
  const Block jump(a.rows, 1);
  add_solution(force_, jump);
  // The directions without mass follow the others as they would under a static force.
  if (const Block moved(a.rows, 1); massless_ != nullptr) {
    model_.stiffness().apply(jump, moved);
    if (model_.massless_response(moved)) add(-1, moved, 1, jump);
  }
  add(1, jump, 1, a);
}

// The second time derivative of g(u) + load(t), for a motion without acceleration.
void StructureInertia::set_second_rate(double t, ConstColumns state, Columns out) {
  set_zero(out);
  if (model_.has_load()) {
    const Block rates(std::ssize(model_.amplitudes()), 1);
    second_rates_.strided(&t, rates[0].data(), 1, 1);
    model_.load_vectors().apply(rates, out);
  }
  const ConstColumns u = state.slice(0, 1), v = state.slice(1, 1);
  if (model_.traits().linear) return;
  const double size = largest_magnitude(u), speed = largest_magnitude(v);
  if (speed == 0) return;
  // At u = 0 only the speed gives a scale, by the way that it covers in a radian.
  const double rate = size > 0 ? speed / size : fastest_rate(state);
  const double step = difference_share / (std::isnormal(rate) ? rate : 1);
  const Columns beside = shifted_.reserve(u.rows, 1);
  for (const double signed_step : {step, -step}) {
    copy(u, beside);
    add(signed_step, v, 1, beside);
    model_.force_derivative({&t, 1}, beside, v, term_);
    add(0.5 / signed_step, term_, 1, out);
  }
}

void StructureInertia::follow_constraints(double t, ConstColumns state, Columns a) {
  if (massless_ == nullptr) return;
  set_second_rate(t, state, force_);
  massless_->accelerate(t, state, force_, a);
}

}  // namespace hbvm
