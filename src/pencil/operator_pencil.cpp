#include "pencil/operator_pencil.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"

namespace hbvm {

OperatorPencil::OperatorPencil(Index rows, int degree, std::vector<Term> terms)
    : rows_(rows), degree_(degree), terms_(std::move(terms)), constant_terms_(terms_.size()) {}

void OperatorPencil::set_jacobian(double multiple_of_identity) {
  terms_.resize(constant_terms_);
  if (multiple_of_identity != 0) terms_.push_back({degree_, multiple_of_identity});
  if (jacobian_) forget_pattern();
  jacobian_.reset();
  sum_.terms.clear();
}

void OperatorPencil::set_jacobian(double scale, const SparseMatrix& matrix) {
  terms_.resize(constant_terms_);
  const bool same_pattern =
      jacobian_ && std::ranges::equal(matrix.row_starts(), jacobian_->matrix().row_starts()) &&
      std::ranges::equal(matrix.column_indices(), jacobian_->matrix().column_indices());
  if (!same_pattern) forget_pattern();
  jacobian_ = on_any_rank(matrix.columns() != rows_)
                  ? std::make_unique<SparseOperator>(matrix, Partition::of(rows_))
                  : std::make_unique<SparseOperator>(matrix);
  terms_.push_back({degree_, scale, jacobian_.get()});
  sum_.terms.clear();
}

const MatrixSum& OperatorPencil::sum() const {
  if (!sum_.terms.empty()) return sum_;
  sum_ = {rows_, {}, true};
  for (const Term& term : terms_) {
    MatrixSum::Term& added = sum_.terms.emplace_back(MatrixSum::Term{term.power, term.scale});
    if (term.op == nullptr) continue;
    added.matrix = &term.op->matrix();
    added.first_row = term.op->first_row();
    sum_.symmetric = sum_.symmetric && is_symmetric(*added.matrix, added.first_row);
  }
  return sum_;
}

bool OperatorPencil::has(int power) const {
  return std::ranges::any_of(terms_, [&](const Term& term) { return term.power == power; });
}

void OperatorPencil::apply(int power, ConstColumns in, Columns out) {
  constexpr int batch = 8;  // columns at a time: one for each lane of the widest vector
  if (!has(power)) return set_zero(out);
  for (const Term& term : terms_) {
    if (term.power == power && term.op != nullptr) term.op->gather(in);
  }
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

bool OperatorPencil::diagonal(int power, Columns out) const {
  set_zero(out);
  for (const Term& term : terms_) {
    for (Index i = 0; i < rows_ && term.power == power; ++i) {
      out[0][i] +=
          term.scale * (term.op == nullptr ? 1 : term.op->matrix()(i, i + term.op->first_row()));
    }
  }
  return true;
}

double OperatorPencil::spectral_bound(int power) const {
  const MatrixSum& matrices = sum();
  Block scale(rows_, 1);
  diagonal(0, scale);
  if (on_any_rank(std::ranges::any_of(scale[0], [](double mass) { return mass <= 0; })))
    return INFINITY;
  for (double& value : scale[0]) value = 1 / std::sqrt(value);
  double bound = 0;
  for (Index row = 0; row < rows_; ++row) {
    double total = 0;
    matrices.for_each_in_row(row, [&](Index column, int of, double value) {
      const bool own = column >= 0 && column < rows_;  // another rank's mass is taken to be alike
      if (of == power) total += std::abs(value) * scale[0][own ? column : row];
    });
    bound = std::max(bound, total * scale[0][row]);
  }
  return max_over_ranks(bound);
}

}  // namespace hbvm
