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

// Whether x solves the weighted sum for b, to a backward error that only an unstable elimination
// would pass. Each is a pair of columns: real and imaginary parts.
bool is_solution(const MatrixSum& sum, const Weights& weights, ConstColumns x, ConstColumns b) {
  for (Index row = 0; row < sum.rows; ++row) {
    Complex residual(b[0][row], b[1][row]);
    double size = 1;
    sum.for_each_in_row(row, [&](Index column, int power, double value) {
      const Complex term = value * weights[power] * Complex(x[0][column], x[1][column]);
      residual -= term;
      size += std::abs(term.real()) + std::abs(term.imag());
    });
    if (!(std::abs(residual.real()) + std::abs(residual.imag()) <= 1e-9 * size)) return false;
  }
  return true;
}

}  // namespace

double SparsePencil::spectral_bound(int power) const {
  const Term* diagonalised = transformed(true);
  if (diagonalised != nullptr && diagonalised->power == power &&
      terms_[0].op == nullptr) {  // spares the assembly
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
  band_.reset();
  std::optional<BandOrder> band = needs_pivoting_ ? std::nullopt : natural_band(sum());
  if (!band) {
    auto pattern = std::make_shared<const Pattern>(sum());
    if (pattern_ && *pattern_ == *pattern) return;
    if (!needs_pivoting_) band = reordered_band(*pattern);
    pattern_ = band ? nullptr : std::move(pattern);
    supernodes_.reset();
    lu_analysis_.reset();
  }
  if (band) band_ = std::make_shared<const BandOrder>(std::move(*band));
}

void SparsePencil::abandon_band() {
  needs_pivoting_ = true;
  analysed_ = false;
}

bool SparsePencil::is_dense() const {
  const double n = static_cast<double>(rows_);
  return (needs_pivoting_ || !symmetric()) &&
         static_cast<double>(pattern_->columns.size()) > 0.2 * n * n;
}

bool SparsePencil::has_quick_cost() {
  if (transformed(true) != nullptr) return true;
  analyse();
  return band_ || supernodes_ || is_dense();
}

FactorCost SparsePencil::cost() {
  const double n = static_cast<double>(rows_);
  if (transformed(true) != nullptr) return {FactorCost::Kind::transform, 2 * n, 10 * n};
  analyse();
  const double triangles = symmetric() ? 1 : 2;
  if (band_) {
    const double width = band_->width;
    return {FactorCost::Kind::band, n * (triangles * width + 2), triangles * n * width * width};
  }
  if (is_dense()) return {FactorCost::Kind::dense, n * n, 2 * n * n * n / 3};
  if (!supernodes_) supernodes_ = std::make_shared<const Supernodes>(*pattern_);
  return {FactorCost::Kind::sparse, triangles * supernodes_->entries,
          triangles * supernodes_->flops};
}

std::unique_ptr<Factorization> SparsePencil::factor_one(const Weights& weights) const {
  if (band_) return std::make_unique<BandFactorization>(band_, sum(), weights);
  if (symmetric() && !needs_pivoting_)
    return std::make_unique<SupernodalLdlt>(supernodes_, sum(), weights);
  if (!is_dense()) return lu_analysis_->factor(sum(), weights);
  SmallComplexMatrix matrix(static_cast<int>(rows_), static_cast<int>(rows_));
  for (int row = 0; row < rows_; ++row) {
    sum().for_each_in_row(row, [&](Index column, int power, double value) {
      matrix(row, static_cast<int>(column)) += weights[power] * value;
    });
  }
  return std::make_unique<DenseFactorization>(std::move(matrix), is_real(weights));
}

bool SparsePencil::solves_accurately(Factorization& factors, const Weights& weights) {
  const Block b(rows_, 2);
  const Block x(rows_, 2);
  set_random(b);
  copy(b, x);
  factors.solve(x);
  return is_solution(sum(), weights, x, b);
}

std::vector<std::unique_ptr<Factorization>> SparsePencil::factor(
    std::span<const Weights> matrices) {
  if (const Term* diagonalised = transformed(true)) {
    std::vector<std::unique_ptr<Factorization>> solvers;
    for (const Weights& weights : matrices) {
      Complex identity = 0;
      for (const Term& term : terms_) {
        if (&term != diagonalised)
          identity += weights[term.power] * term.scale *
                      (term.op == nullptr ? 1 : term.op->multiple().value_or(0));
      }
      solvers.push_back(make_transform_solver(*diagonalised->op->eigenbasis(), identity,
                                              weights[diagonalised->power] * diagonalised->scale,
                                              is_real(weights)));
    }
    factorizations_ += std::ssize(matrices);
    return solvers;
  }
  analyse();
  if (!band_ && symmetric() && !needs_pivoting_) {
    cost();
  } else if (!band_ && !is_dense()) {
    if (!lu_analysis_) lu_analysis_ = std::make_shared<SparseLuAnalysis>(pattern_);
    for (const Weights& weights : matrices) lu_analysis_->analyse(is_real(weights));
  }
  // Without symmetry nothing promises that elimination without pivoting is stable, so it is tried.
  const bool on_trial = band_ && !symmetric();
  std::vector<std::unique_ptr<Factorization>> factors(matrices.size());
  try {
    parallel_for(std::ssize(matrices), rows_ >= 256, [&](Index m) {
      factors[m] = factor_one(matrices[m]);
      if (on_trial && !solves_accurately(*factors[m], matrices[m])) throw SingularMatrix();
    });
  } catch (const SingularMatrix&) {
    if (!on_trial) throw;
    abandon_band();
    return factor(matrices);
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
    for (size_t m = 0; m < matrices.size() && !symmetric(); ++m) {
      BandFactorization trial(band_, sum(), matrices[m]);
      if (!solves_accurately(trial, matrices[m])) return nullptr;
    }
    auto factors = std::make_unique<BandFactors>(band_, sum(), matrices, form);
    factorizations_ += std::ssize(matrices);
    return factors;
  } catch (const SingularMatrix&) {
    return nullptr;
  }
}

}  // namespace hbvm
