#include "models/structure/null_space_solver.hpp"

#include <cmath>

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/split_matrix.hpp"

namespace hbvm {
namespace {

// A larger σ takes the eigenvalues of F nearer to 0 off the null space, but magnifies the rounding
// of B on it. The first margin suits 10 digits or more, and the next three suit fewer digits, or a
// few very stiff rows. The last is for a B that is nearly singular in further directions.
constexpr std::array margins{1e6, 1e4, 1e3, 1e2, 1e8};

// A margin is taken if a random vector needs no more terms than this. Each costs two solves.
constexpr int quick_series = 12;
constexpr int longest_series = 4 * quick_series;
constexpr double last_term = 1e-13;  // relative; the terms after it are at least ten times smaller

// What is left of a row's terms that cancel, if its entries are printed with 7 digits.
constexpr double printed_zero = 3e-6;

}  // namespace

std::unique_ptr<NullSpaceSolver> NullSpaceSolver::find(const SparseMatrix& t, const Operator& b) {
  for (const double margin : margins) {
    auto solver = std::make_unique<NullSpaceSolver>(t, b, margin);
    if (solver->positive_definite() && solver->draw_sample(t)) return solver;
  }
  return nullptr;
}

NullSpaceSolver::NullSpaceSolver(const SparseMatrix& t, const Operator& b, double margin)
    : b_(b), margin_(margin), units_(t.rows()), term_(t.rows(), 1), image_(t.rows(), 1) {
  factor(t);
}

void NullSpaceSolver::factor(const SparseMatrix& t) {
  const SparseMatrix& b = b_.matrix();
  const Index first = b_.first_row();
  std::vector<double> ratios(t.rows());
  for (Index i = 0; i < t.rows(); ++i) {
    if (b(i, first + i) > 0) ratios[i] = t(i, first + i) / b(i, first + i);
  }
  const double largest = largest_magnitude(ratios), ratio = largest > 0 ? largest : 1;
  for (Index i = 0; i < t.rows(); ++i)
    units_[i] = 1 / std::sqrt(std::abs(t(i, first + i)) + ratio * b(i, first + i));
  shift_ = margin_ * ratio;
  shifted_ = std::make_unique<SymmetricSolver>(combine(1, t, shift_, b));
}

// out = (I − F) in
void NullSpaceSolver::keep_massive(ConstColumns in, Columns out) {
  b_.apply(in, out);
  add(shift_, out, 0, out);
  shifted_->solve(out[0]);
}

// The step function is f + Σ_p binom(2p − 1, p) (f (1 − f))^p (2f − 1), over p ≥ 1. Divided by f,
// it is applied to A⁻¹x.
bool NullSpaceSolver::sum_series(std::span<double> x, double scale, int max_terms) {
  shifted_->solve(x);
  const double negligible = last_term * std::max(scale, largest_magnitude(x));
  std::ranges::copy(x, term_[0].begin());
  for (int p = 1; p <= max_terms; ++p) {
    keep_massive(term_, image_);
    const double growth = p == 1 ? 1 : (4.0 * p - 2) / p;
    add(growth, term_, p == 1 ? -2 : -growth, image_);
    keep_massive(image_, term_);
    for (size_t i = 0; i < x.size(); ++i) x[i] += term_[0][i];
    if (largest_magnitude(term_) <= negligible) return true;
  }
  return false;
}

bool NullSpaceSolver::solve(std::span<double> x, double scale) {
  return sum_series(x, scale, longest_series);
}

double NullSpaceSolver::size_in_units(std::vector<double> x) const {
  for (size_t i = 0; i < x.size(); ++i) x[i] /= units_[i];
  return largest_magnitude(x);
}

// Projects a random vector. False unless that is quick, and leaves a null vector of B.
bool NullSpaceSolver::draw_sample(const SparseMatrix& t) {
  constexpr double least_size = 1e-7;  // a random vector has far more along any one direction
  sample_ = random_vector(t.rows());
  for (Index i = 0; i < t.rows(); ++i) sample_[i] *= units_[i];
  sample_ = product(t, sample_);
  try {
    if (!sum_series(sample_, 0, quick_series)) return false;
  } catch (const SingularMatrix&) {
    return false;
  }
  return size_in_units(sample_) > least_size && annihilated_by(b_.matrix(), b_.matrix());
}

bool NullSpaceSolver::annihilated_by(const SparseMatrix& c, const SparseMatrix& whole) const {
  const std::vector<double> image = product(c, sample_), sizes = product(whole, units_, true);
  const double allowed = printed_zero * size_in_units(sample_);
  return Subset(c.rows(), [&](Index i) { return std::abs(image[i]) > allowed * sizes[i]; }).empty();
}

}  // namespace hbvm
