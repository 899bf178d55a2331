#include "exact/space/rational_basis.hpp"

#include "base/dense.hpp"
#include "exact/space/energy_subspace.hpp"

namespace hbvm::exact {
namespace {

constexpr double deflated_pair = 1e-13;  // what is left of a pair that the others already hold

// A space from inexact solves converges to the modes of another matrix, and no comparison of two
// such spaces shows it. So solves are refined to this part of the tolerance, or until it is
// rounding that stops them. Factors that gain too little in a pass are of no use.
constexpr double part_of_tolerance = 0.3, solve_rounding = 1e-12, least_gain = 0.5;
constexpr int most_refinements = 20;

// Of a typical unknown's frequency: the least shift at which the modes of a small system are found.
// With less, a free body would make all other modes look massless.
constexpr double least_modal_shift = 1e-4;

std::unique_ptr<Subspace> subspace_for(LinearSystem& system, int capacity, double shift) {
  if (system.order() == 1) return make_subspace(system, capacity);
  return std::make_unique<EnergySubspace>(system.pencil(), capacity, shift);
}

// Moves the columns that are not zero to the front, and returns them.
Columns without_zeros(Columns x) {
  int kept = 0;
  for (int j = 0; j < x.count; ++j) {
    if (largest_magnitude(x.slice(j, 1)) > 0) copy(x.slice(j, 1), x.slice(kept++, 1));
  }
  return x.slice(0, kept);
}

}  // namespace

RationalBasis::RationalBasis(const Outset& outset, int capacity, double shift)
    : outset_(outset),
      basis_(subspace_for(outset.system, capacity, shift)),
      shift_(shift),
      forces_(all_forces(outset)),
      pair_scale_(shift) {
  LinearSystem& system = outset.system;
  const Block room(system.rows(), forces_.columns());
  copy(forces_, room);
  const Columns responses = without_zeros(room);
  // The chains would only creep towards a direction without mass, so it is put in at once.
  Block massless(system.rows(), responses.count);
  copy(responses, massless);
  if (responses.count == 0 || !system.second_order()->massless_response(massless)) massless = {};
  if (responses.count > 0) solve(responses);

  // A rough state comes last, so that the smooth responses are not mixed with it.
  start_chains(responses);
  start_chains(outset.state);
  append(massless);
  state_ = coordinates_of(outset.state);
  if (needs_pairs()) {
    pending_.clear();
    const SmallMatrix of_responses = coordinates_of(responses);
    for (int l = 0; l < responses.count; ++l) {
      SmallMatrix pair = of_responses.part(0, l, size(), 2);
      pair.set_part(0, 1, of_responses.part(0, l, size(), 1));
      add_pair(std::move(pair));
    }
    SmallMatrix pair = state_;
    pair.set_part(0, 1, 1 / pair_scale_ * state_.part(0, 1, size(), 1));
    add_pair(std::move(pair));
  }
  chains_ = static_cast<int>(pending_.size());
}

void RationalBasis::solve(Columns x) {
  LinearSystem& system = outset_.system;
  Factorization& factors = system.factors(shift_);
  const Columns right = refining_.reserve(x.rows, 3 * x.count).slice(0, x.count);
  const Columns change = refining_.slice(x.count, x.count),
                image = refining_.slice(2 * x.count, x.count);
  if (refines_) copy(x, right);
  factors.solve(x);
  if (!std::isfinite(norm(x))) throw SingularMatrix();
  const double wanted =
      std::max(part_of_tolerance * tolerance_of(outset_.options.time), solve_rounding);
  double last = 1;
  for (int pass = 0; refines_ && pass < most_refinements; ++pass) {
    copy(right, change);
    for (int power = 0; power <= system.order(); ++power) {
      system.pencil().apply(power, x, image);
      add(-system.weights_at(shift_)[power].real(), image, 1, change);
    }
    factors.solve(change);
    add(1, change, 1, x);
    double error = 0;
    for (int j = 0; j < x.count; ++j)
      error = std::max(error, norm(change.slice(j, 1)) / norm(x.slice(j, 1)));
    if (pass == 0 && error <= wanted) refines_ = false;
    if (error * std::min(1.0, error / last) <= wanted) return;
    if (!(error < least_gain * last)) throw SingularMatrix();
    last = error;
  }
}

// Of vectors that lie in the space. The second pass recovers a part with little energy.
SmallMatrix RationalBasis::coordinates_of(ConstColumns x) {
  const SmallMatrix first = basis_->overlap(x);
  const Columns rest = candidates_.reserve(x.rows, x.count);
  copy(x, rest);
  if (size() > 0) multiply(basis_->vectors(), -1 * first, 1, rest);
  return first + basis_->overlap(rest);
}

void RationalBasis::append(ConstColumns vectors) {
  for (int j = 0; j < vectors.count; ++j) {
    const Columns candidate = candidates_.reserve(vectors.rows, 1);
    copy(vectors.slice(j, 1), candidate);
    basis_->append(candidate);
  }
}

void RationalBasis::start_chains(ConstColumns vectors) {
  const int before = size();
  append(vectors);
  for (int j = before; j < size(); ++j) pending_.push_back(j);
}

// With proportional damping the space is that of (K + shift² M)⁻¹ M.
void RationalBasis::continue_chains() {
  LinearSystem& system = outset_.system;
  const int count = static_cast<int>(pending_.size());
  const Columns next = scratch_.reserve(system.rows(), count);
  for (int j = 0; j < count; ++j)
    system.pencil().apply(0, basis_->vectors().slice(pending_[j], 1), next.slice(j, 1));
  solve(next);
  pending_.clear();
  start_chains(next);
}

void RationalBasis::add_pair(SmallMatrix pair) {
  const double length = pair.norm();
  for (int pass = 0; pass < 2; ++pass) {
    for (const SmallMatrix& other : pairs_) {
      double overlap = 0;
      for (const int j : {0, 1}) {
        for (int i = 0; i < other.rows(); ++i) overlap += other(i, j) * pair(i, j);
      }
      for (const int j : {0, 1}) {
        for (int i = 0; i < other.rows(); ++i) pair(i, j) -= overlap * other(i, j);
      }
    }
  }
  if (!(pair.norm() > deflated_pair * length)) return;
  pending_.push_back(static_cast<int>(pairs_.size()));
  pairs_.push_back(1 / pair.norm() * pair);
}

// With any other damping it is Arnoldi's for the first-order form, whose pairs (u, v) are kept as
// coordinates in the basis (Su, Zhang and Bai's two-level orthogonal Arnoldi). With z the shift,
// the next pair is (x, z x − u), where (K + zC + z²M) x = M (v + z u) + C u.
void RationalBasis::continue_pairs() {
  LinearSystem& system = outset_.system;
  const int count = static_cast<int>(pending_.size());
  SmallMatrix both(size(), 2 * count);
  for (int j = 0; j < count; ++j) {
    const SmallMatrix& pair = pairs_[pending_[j]];
    const SmallMatrix u = pair.part(0, 0, size(), 1);
    both.set_part(0, j, u);
    both.set_part(0, count + j, pair_scale_ * pair.part(0, 1, size(), 1) + shift_ * u);
  }
  const Columns lifted = scratch_.reserve(system.rows(), 3 * count).slice(0, 2 * count);
  const Columns next = scratch_.slice(2 * count, count);
  multiply(basis_->vectors(), both, 0, lifted);
  system.pencil().apply(0, lifted.slice(count, count), next);
  system.pencil().apply(1, lifted.slice(0, count), lifted.slice(count, count));
  add(1, lifted.slice(count, count), 1, next);
  solve(next);
  append(next);
  const SmallMatrix coordinates = coordinates_of(next);
  pending_.clear();
  for (int j = 0; j < count; ++j) {
    const SmallMatrix x = coordinates.part(0, j, size(), 1);
    SmallMatrix pair = x.part(0, 0, size(), 2);
    pair.set_part(0, 1, 1 / pair_scale_ * (shift_ * x - both.part(0, j, size(), 1)));
    add_pair(std::move(pair));
  }
}

void RationalBasis::grow_to(int wanted) {
  while (size() < wanted && !is_invariant() && !is_full())
    needs_pairs() ? continue_pairs() : continue_chains();
}

ProjectedSystem RationalBasis::projected() {
  const int known = projected_forces_.rows();
  projected_forces_ = projected_forces_.part(0, 0, size(), forces_.columns());
  gram_ = gram_.part(0, 0, size(), size());
  if (known < size()) {
    const SmallMatrix products =
        inner_products(basis_->vectors(), basis_->vectors().slice(known, size() - known));
    gram_.set_part(0, known, products);
    gram_.set_part(known, 0, products.transposed());
    projected_forces_.set_part(
        known, 0, inner_products(basis_->vectors().slice(known, size() - known), forces_));
  }
  ProjectedSystem small = projected_system(outset_, *basis_);
  small.forces = projected_forces_;
  small.state = state_.part(0, 0, size(), state_.columns());
  small.gram = gram_;
  small.shift = std::max(std::abs(shift_), least_modal_shift * outset_.system.typical_frequency());
  return small;
}

}  // namespace hbvm::exact
