#include "linalg/sparse_pencil.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/band_factors.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/pivoted_lu.hpp"
#include "linalg/supernodal.hpp"
#include "linalg/threads.hpp"
#include "linalg/transform_solver.hpp"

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

SparsePencil::SparsePencil(Index rows, int degree, std::vector<Term> terms)
    : rows_(rows), degree_(degree), terms_(std::move(terms)), constant_terms_(terms_.size()) {}

void SparsePencil::set_jacobian(double multiple_of_identity) {
  terms_.resize(constant_terms_);
  if (multiple_of_identity != 0) terms_.push_back({degree_, multiple_of_identity});
  analysed_ = analysed_ && !jacobian_;
  jacobian_.reset();
  sum_.terms.clear();
}

void SparsePencil::set_jacobian(double scale, const SparseMatrix& matrix) {
  terms_.resize(constant_terms_);
  const bool same_pattern =
      jacobian_ && std::ranges::equal(matrix.row_starts(), jacobian_->matrix().row_starts()) &&
      std::ranges::equal(matrix.column_indices(), jacobian_->matrix().column_indices());
  analysed_ = analysed_ && same_pattern;
  jacobian_ = std::make_unique<SparseOperator>(matrix);
  terms_.push_back({degree_, scale, jacobian_.get()});
  sum_.terms.clear();
}

const MatrixSum& SparsePencil::sum() const {
  if (!sum_.terms.empty()) return sum_;
  sum_ = {rows_, {}, true};
  for (const Term& term : terms_) {
    sum_.terms.push_back(
        {term.power, term.scale, term.op == nullptr ? nullptr : &term.op->matrix()});
    sum_.symmetric = sum_.symmetric && (term.op == nullptr || is_symmetric(term.op->matrix()));
  }
  return sum_;
}

bool SparsePencil::has(int power) const {
  return std::ranges::any_of(terms_, [&](const Term& term) { return term.power == power; });
}

void SparsePencil::apply(int power, ConstColumns in, Columns out) {
  constexpr int batch = 8;
  if (!has(power)) return set_zero(out);
  for_each_tile(rows_, [&](Index tile) {
    alignas(64) double product[batch * tile_rows];
    for (int first = 0; first < in.count; first += batch) {
      const ConstColumns x = in.slice(first, std::min(batch, in.count - first));
      double keep = 0;
      for (const Term& term : terms_) {
        if (term.power != power) continue;
        if (term.op != nullptr) term.op->apply_tile(tile, x, product);
        add_tile(term.scale, term.op != nullptr ? tile_columns(product, x.count) : tile_of(x, tile),
                 keep, tile_of(out.slice(first, x.count), tile));
        keep = 1;
      }
    }
  });
}

bool SparsePencil::diagonal(int power, Columns out) const {
  set_zero(out);
  for (const Term& term : terms_) {
    for (Index i = 0; i < rows_ && term.power == power; ++i) {
      out[0][i] += term.scale * (term.op == nullptr ? 1 : term.op->matrix()(i, i));
    }
  }
  return true;
}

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
  Block scale(rows_, 1);
  diagonal(0, scale);
  for (double& value : scale[0]) {
    if (value <= 0) return INFINITY;
    value = 1 / std::sqrt(value);
  }
  double bound = 0;
  for (Index row = 0; row < rows_; ++row) {
    double total = 0;
    sum().for_each_in_row(row, [&](Index column, int of, double value) {
      if (of == power) total += std::abs(value) * scale[0][column];
    });
    bound = std::max(bound, total * scale[0][row]);
  }
  return bound;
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
