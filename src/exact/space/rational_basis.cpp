#include "exact/space/rational_basis.hpp"

#include "base/dense.hpp"

namespace hbvm::exact {
namespace {

constexpr double deflated_pair = 1e-13;  // what is left of a pair that the others already hold

void solve(Factorization& factors, Columns x) {
  factors.solve(x);
  if (!std::isfinite(norm(x))) throw SingularMatrix();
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
      basis_(make_subspace(outset.system, capacity)),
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
  if (responses.count > 0) solve(system.factors(shift), responses);

  // A rough state comes last, so that the smooth responses are not mixed with it.
  start_chains(responses);
  start_chains(outset.state);
  append(massless);
  state_ = inner_products(basis_->vectors(), outset.state);
  if (needs_pairs()) {
    pending_.clear();
    const SmallMatrix of_responses = inner_products(basis_->vectors(), responses);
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

void RationalBasis::append(ConstColumns vectors) {
  if (vectors.count == 0) return;
  const Columns candidates = candidates_.reserve(vectors.rows, vectors.count);
  copy(vectors, candidates);
  basis_->append(candidates);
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
  solve(system.factors(shift_), next);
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
  solve(system.factors(shift_), next);
  append(next);
  const SmallMatrix coordinates = inner_products(basis_->vectors(), next);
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
  if (known < size()) {
    projected_forces_.set_part(
        known, 0, inner_products(basis_->vectors().slice(known, size() - known), forces_));
  }
  ProjectedSystem small = projected_system(outset_, *basis_);
  small.forces = projected_forces_;
  small.state = state_.part(0, 0, size(), state_.columns());
  small.shift = std::abs(shift_);
  return small;
}

}  // namespace hbvm::exact
