#include "linalg/pair_form.hpp"

#include <numeric>

#include "base/dense.hpp"
#include "base/sparse_rows.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/clusters.hpp"
#include "linalg/operator.hpp"

namespace hbvm {
namespace {

// A form stands for its matrix in the equations, so it must be right to a few roundings.
constexpr double largest_mismatch = 1e-13;

// Two vectors that add less than this volume to a basis count as dependent on it.
constexpr double least_volume = 1e-3;

SmallMatrix column_of(const SmallMatrix& a, int j) { return a.part(0, j, a.rows(), 1); }

// A block's new basis. The first `paired` vectors go two by two, and the block annuls the others.
class BlockBasis {
 public:
  explicit BlockBasis(const SmallMatrix& g) : vectors(g.rows(), 0), span_(g.rows(), 0) {
    const int size = g.rows();
    const SmallMatrix square = g * g;
    const SmallMatrix candidates =
        size <= 2 ? SmallMatrix::identity(size) : eigenvectors(real_schur(square));
    // If w is an eigenvector of G², then G only swaps it with G w.
    for (const bool in_pairs : {true, false}) {
      for (int round = 0; round < size && vectors.columns() < size; ++round) {
        SmallMatrix best;
        double most = least_volume;
        for (int j = 0; j < size; ++j) {
          const SmallMatrix w = column_of(candidates, j), image = g * w;
          const bool is_annulled = image.norm() <= largest_mismatch * g.norm() * w.norm();
          if (is_annulled == in_pairs) continue;
          SmallMatrix added = (1 / w.norm() * w).part(0, 0, size, in_pairs ? 2 : 1);
          if (in_pairs) added.set_part(0, 1, 1 / image.norm() * image);
          SmallMatrix span = span_;
          if (const double volume = extend(span, added); volume > most) {
            most = volume;
            best = added;
          }
        }
        if (best.columns() == 0) break;
        extend(span_, best);
        append(vectors, best);
        if (in_pairs) paired += 2;
      }
    }
  }

  SmallMatrix vectors;
  int paired = 0;

 private:
  static void append(SmallMatrix& a, const SmallMatrix& more) {
    const int before = a.columns();
    a = a.part(0, 0, a.rows(), before + more.columns());
    a.set_part(0, before, more);
  }

  // Adds to orthonormal columns what they lack of these, and returns the volume of that.
  static double extend(SmallMatrix& span, const SmallMatrix& added) {
    double volume = 1;
    for (int j = 0; j < added.columns() && volume > 0; ++j) {
      const SmallMatrix rest =
          column_of(added, j) - span * (span.transposed() * column_of(added, j));
      volume *= rest.norm();
      append(span, 1 / rest.norm() * rest);
    }
    return volume;
  }

  SmallMatrix span_;
};

class SparseBasis final : public RowBasis {
 public:
  SparseBasis(SparseMatrix vectors, SparseMatrix inverse)
      : vectors_(std::move(vectors)), inverse_(std::move(inverse)) {}

  void to_basis(ConstColumns x, Columns out) override { inverse_.apply(x, out); }
  void from_basis(ConstColumns x, Columns out) override { vectors_.apply(x, out); }

 private:
  SparseOperator vectors_, inverse_;
};

// Collects the blocks' pairs from the first row on, and their single vectors from the last back.
class FormBuilder {
 public:
  explicit FormBuilder(const SparseMatrix& matrix)
      : matrix_(matrix), rows_((matrix.rows() + 1) / 2 * 2), last_(rows_), cross_(rows_, 1) {}

  bool add(std::span<const Index> members) {
    const auto size = static_cast<int>(members.size());
    if (size == 2 && matrix_(members[0], members[0]) == 0 && matrix_(members[1], members[1]) == 0) {
      for (const int i : {0, 1}) {
        cross_[0][next_] = matrix_(members[i], members[1 - i]);
        vectors_.push_back({members[i], next_, 1});
        inverse_.push_back({next_++, members[i], 1});
      }
      return true;
    }
    SmallMatrix g(size, size);
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j < size; ++j) g(i, j) = matrix_(members[i], members[j]);
    }
    const BlockBasis basis(g);
    if (basis.vectors.columns() != size) return false;
    const SmallMatrix left = inverse(basis.vectors), in_basis = left * g * basis.vectors;
    SmallMatrix kept(size, size);
    for (int j = 0; j < size; ++j) {
      const Index row = j < basis.paired ? next_++ : --last_;
      if (j < basis.paired) cross_[0][row] = kept(j, j ^ 1) = in_basis(j, j ^ 1);
      for (int i = 0; i < size; ++i) {
        vectors_.push_back({members[i], row, basis.vectors(i, j)});
        inverse_.push_back({row, members[i], left(j, i)});
      }
    }
    return (basis.vectors * kept * left - g).norm() <= largest_mismatch * g.norm();
  }

  PairForm form() {
    return {std::move(cross_),
            std::make_shared<SparseBasis>(SparseMatrix(matrix_.rows(), rows_, vectors_),
                                          SparseMatrix(rows_, matrix_.rows(), inverse_))};
  }

 private:
  const SparseMatrix& matrix_;
  Index rows_, next_ = 0, last_;
  Block cross_;
  std::vector<Entry> vectors_, inverse_;
};

}  // namespace

std::optional<Block> cross_of(const SparseMatrix& matrix) {
  Block cross(matrix.rows(), 1);
  bool fits = true;
  for (Index row = 0; row < matrix.rows() && fits; ++row) {
    for_each_in_row(matrix, row, [&](Index column, double value) {
      fits = fits && column == (row ^ 1);
      cross[0][row] = value;
    });
  }
  return fits ? std::optional(std::move(cross)) : std::nullopt;
}

std::optional<PairForm> pair_form_of(const SparseMatrix& matrix) try {
  if (std::optional<Block> cross = cross_of(matrix)) return PairForm{std::move(*cross)};
  const std::vector<Index> first = clusters_of(matrix);
  std::vector<Index> order(first.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index row) { return first[row]; });
  FormBuilder builder(matrix);
  for (auto from = order.begin(), to = from; from != order.end(); from = to) {
    to = std::find_if(from, order.end(), [&](Index row) { return first[row] != first[*from]; });
    if (!builder.add({from, to})) return std::nullopt;
  }
  return builder.form();
} catch (const SingularMatrix&) {
  return std::nullopt;
}

}  // namespace hbvm
