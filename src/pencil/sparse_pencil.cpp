#include "pencil/sparse_pencil.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"
#include "pencil/band/band_factors.hpp"
#include "pencil/sparse/pivoted_lu.hpp"
#include "pencil/sparse/supernodal.hpp"
#include "pencil/transform/transform_solver.hpp"

namespace hbvm {
namespace {

// Above this share of entries, LAPACK's dense LU is faster than a sparse one.
constexpr double dense_share = 0.2;

// From this many rows, it pays to factorize several matrices on threads.
constexpr Index parallel_factor_rows = 256;

// Whether the factors solve the weighted sum for a random right side. The columns are real and
// imaginary parts.
bool solves_accurately(Factorization& factors, const MatrixSum& sum, const Weights& weights) {
  // Only an unstable elimination has a larger backward error, and refinement removes one this
  // small.
  constexpr double backward_error = 1e-9;
  const Block b(sum.rows, 2), x(sum.rows, 2);
  set_random(b);
  copy(b, x);
  factors.solve(x);
  for (Index row = 0; row < sum.rows; ++row) {
    Complex residual(b[0][row], b[1][row]);
    double size = 1;
    sum.for_each_in_row(row, [&](Index column, int power, double value) {
      const Complex term = value * weights[power] * Complex(x[0][column], x[1][column]);
      residual -= term;
      size += std::abs(term.real()) + std::abs(term.imag());
    });
    if (!(std::abs(residual.real()) + std::abs(residual.imag()) <= backward_error * size &&
          std::isfinite(size)))
      return false;
  }
  return true;
}

// The factors, unless they are neither steady nor accurate.
template <class Factors, class Order>
std::unique_ptr<Factorization> factor_if_stable(const Order& order, const MatrixSum& sum,
                                                const Weights& weights) {
  auto factors = std::make_unique<Factors>(order, sum, weights);
  if (!factors->is_steady() && !solves_accurately(*factors, sum, weights)) return nullptr;
  return factors;
}

}  // namespace

double SparsePencil::spectral_bound(int power) const {
  const Term* diagonalised = transformed(true);
  // The eigenvalues of a stencil are known, so its matrix need not be assembled.
  if (diagonalised != nullptr && diagonalised->power == power && terms_[0].op == nullptr) {
    double bound =
        terms_.size() > constant_terms_ && !jacobian_ ? std::abs(terms_.back().scale) : 0;
    for (const auto& axis : diagonalised->op->eigenbasis()->axes)
      bound += std::ranges::max(axis.eigenvalues);
    return bound;
  }
  return OperatorPencil::spectral_bound(power);
}

// The one term with an eigenbasis, if all others are multiples of the identity.
const SparsePencil::Term* SparsePencil::transformed(bool with_jacobian) const {
  const Term* found = nullptr;
  for (const Term& term : terms_) {
    if (term.op == nullptr || (term.op == jacobian_.get() && !with_jacobian)) continue;
    if (found == nullptr && term.op->eigenbasis() != nullptr) {
      found = &term;
    } else if (!term.op->multiple()) {
      return nullptr;
    }
  }
  return found;
}

void SparsePencil::analyse() {
  if (analysed_) return;
  analysed_ = true;
  std::optional<BandOrder> band = natural_band(sum());
  auto pattern = band ? nullptr : std::make_shared<const Pattern>(sum());
  if (pattern && pattern_ && *pattern == *pattern_) return;
  if (pattern) band = reordered_band(*pattern);
  band_ = band ? std::make_shared<const BandOrder>(std::move(*band)) : nullptr;
  pattern_ = band_ ? nullptr : std::move(pattern);
  supernodes_.reset();
  lu_analysis_.reset();
}

bool SparsePencil::is_dense() const {
  return static_cast<double>(pattern_->columns.size()) > dense_share * std::pow(rows_, 2);
}

bool SparsePencil::has_quick_cost() {
  if (transformed(true) != nullptr) return true;
  analyse();
  return band_ || supernodes_ || (!symmetric() && is_dense());
}

FactorCost SparsePencil::cost() {
  const double n = static_cast<double>(rows_);
  // Transforms keep a complex number for each row, and their set-up takes a few flops for each.
  if (transformed(true) != nullptr) return {FactorCost::Kind::transform, 2 * n, 10 * n};
  analyse();
  const double triangles = symmetric() ? 1 : 2;
  if (band_) {
    const double width = band_->width;
    return {FactorCost::Kind::band, n * (triangles * width + 2), triangles * n * width * width};
  }
  if (!symmetric() && is_dense()) return {FactorCost::Kind::dense, n * n, 2 * n * n * n / 3};
  if (!supernodes_) supernodes_ = std::make_shared<const Supernodes>(*pattern_);
  return {FactorCost::Kind::sparse, triangles * supernodes_->entries,
          triangles * supernodes_->flops};
}

bool SparsePencil::positive_definite() {
  // The share of its diagonal entry that round-off may leave of a zero pivot.
  constexpr double least_pivot = 1e-12;
  const Block masses(rows_, 1);
  diagonal(0, masses);
  analyse();
  if (!supernodes_) supernodes_ = std::make_shared<const Supernodes>(Pattern(sum()));
  try {
    const SupernodalLdlt factors(supernodes_, sum(), at_shift(0));
    for (Index i = 0; i < rows_; ++i) {
      if (!(factors.pivot(i).real() > least_pivot * std::abs(masses[0][i]))) return false;
    }
    return true;
  } catch (const SingularMatrix&) {
    return false;
  }
}

std::unique_ptr<Factorization> SparsePencil::factor_by_transforms(const Term& diagonalised,
                                                                  const Weights& weights) const {
  Complex identity = 0;
  for (const Term& term : terms_) {
    if (&term == &diagonalised) continue;
    identity += weights[term.power] * term.scale *
                (term.op == nullptr ? 1 : term.op->multiple().value_or(0));
  }
  return make_transform_solver(*diagonalised.op->eigenbasis(), identity,
                               weights[diagonalised.power] * diagonalised.scale, is_real(weights));
}

// Null if this matrix needs pivoting.
std::unique_ptr<Factorization> SparsePencil::factor_unpivoted(const Weights& weights) const {
  if (band_) return factor_if_stable<BandFactorization>(band_, sum(), weights);
  return symmetric() ? factor_if_stable<SupernodalLdlt>(supernodes_, sum(), weights) : nullptr;
}

void SparsePencil::prepare_pivoting(const Weights& weights) {
  if (!pattern_) pattern_ = std::make_shared<const Pattern>(sum());
  if (is_dense()) return;
  if (!lu_analysis_) lu_analysis_ = std::make_shared<SparseLuAnalysis>(pattern_);
  lu_analysis_->analyse(is_real(weights));
}

std::unique_ptr<Factorization> SparsePencil::factor_pivoted(const Weights& weights) const {
  if (!is_dense()) return lu_analysis_->factor(sum(), weights);
  SmallComplexMatrix matrix(static_cast<int>(rows_), static_cast<int>(rows_));
  for (int row = 0; row < rows_; ++row) {
    sum().for_each_in_row(row, [&](Index column, int power, double value) {
      matrix(row, static_cast<int>(column)) += weights[power] * value;
    });
  }
  return std::make_unique<DenseFactorization>(std::move(matrix), is_real(weights));
}

std::vector<std::unique_ptr<Factorization>> SparsePencil::factor(
    std::span<const Weights> matrices) {
  const Index count = std::ssize(matrices);
  std::vector<std::unique_ptr<Factorization>> factors(count);
  if (const Term* diagonalised = transformed(true)) {
    for (Index m = 0; m < count; ++m) factors[m] = factor_by_transforms(*diagonalised, matrices[m]);
  } else {
    analyse();
    if (symmetric()) cost();  // finds the supernodes, if they are needed
    const bool large = rows_ >= parallel_factor_rows;
    parallel_for(count, large, [&](Index m) { factors[m] = factor_unpivoted(matrices[m]); });
    std::vector<Index> left;
    for (Index m = 0; m < count; ++m) {
      if (!factors[m]) prepare_pivoting(matrices[left.emplace_back(m)]);
    }
    parallel_for(std::ssize(left), large,
                 [&](Index i) { factors[left[i]] = factor_pivoted(matrices[left[i]]); });
  }
  factorizations_ += std::ssize(matrices);
  return factors;
}

std::unique_ptr<ModalFactorization> SparsePencil::factor_modes(const ModalForm& form, double h) {
  if (transformed(true) != nullptr) return nullptr;
  analyse();
  if (!band_) return nullptr;
  const std::vector<Weights> matrices = shifted_matrices(form, h);
  try {
    auto factors = std::make_unique<BandFactors>(band_, sum(), matrices, form);
    for (const Weights& weights : matrices) {
      if (!factors->is_steady() && !factor_unpivoted(weights)) return nullptr;
    }
    factorizations_ += std::ssize(matrices);
    return factors;
  } catch (const SingularMatrix&) {
    return nullptr;
  }
}

std::unique_ptr<OperatorPencil> make_pencil(Index rows, int degree, std::vector<PencilTerm> terms) {
  if (auto* back_end = dynamic_cast<PencilMaker*>(&ranks()))
    return back_end->split_pencil(rows, degree, std::move(terms));
  return std::make_unique<SparsePencil>(rows, degree, std::move(terms));
}

}  // namespace hbvm
