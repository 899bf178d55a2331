#pragma once

#include <memory>
#include <vector>

#include "linalg/matrix_sum.hpp"
#include "pencil/pencil.hpp"

namespace hbvm {

// CHOLMOD's fill-reducing order and supernodes of a symmetric pattern, shared by all shifts.
struct Supernodes {
  struct Supernode {
    int first = 0;   // column
    int width = 0;   // columns
    int height = 0;  // rows, of which the first `width` are its own columns
    Index rows_start = 0;
    Index values_start = 0;
  };

  explicit Supernodes(const Pattern& pattern);

  std::vector<Supernode> nodes;
  std::vector<int> rows;      // of each node in turn, in the new order
  std::vector<int> order;     // the old index of each new one
  std::vector<int> position;  // the inverse
  std::vector<int> node_of;   // each column
  int tallest = 0;
  double entries = 0;
  double flops = 0;
};

// L D Lᵀ of a real or complex symmetric matrix, without pivoting. CHOLMOD's own factorization is
// Hermitian, and a general LU takes twice the memory and time.
//
// A node is a dense panel. In a complex one, the imaginary parts of a column follow its real parts,
// so that real BLAS and SIMD serve both kinds.
class SupernodalLdlt final : public Factorization {
 public:
  SupernodalLdlt(std::shared_ptr<const Supernodes> supernodes, const MatrixSum& sum,
                 const Weights& weights);
  void solve(Columns x) override;

  // Of an unknown, by its original index.
  Complex pivot(Index unknown) const;

  // If not, the factors may be inaccurate or NaN.
  bool is_steady() const { return steady_; }

 private:
  using Supernode = Supernodes::Supernode;

  double* panel(const Supernode& node) const { return values_.data() + parts_ * node.values_start; }
  Complex entry(const Supernode& node, int row, int column) const;
  void assemble(const MatrixSum& sum, const Weights& weights);
  void factor_columns(const Supernode& node, int first, int end);
  void watch_growth(const Supernode& node, int column, Complex inverse_pivot);
  void multiply_update(const Supernode& node, int first, int end, int row, int width, double beta,
                       double* out, int out_stride);
  void update_ancestors(const Supernode& node);

  std::shared_ptr<const Supernodes> supernodes_;
  int parts_;           // 1 if real, 2 if complex
  ZeroedArray values_;  // L, with the inverse of D on its diagonal
  std::vector<double> scaled_;
  std::vector<double> growth_limits_;  // for each row, from its diagonal entry
  bool steady_ = true;
  std::vector<double> update_;
  std::vector<int> places_;
  Block permuted_;
  Block front_;
};

}  // namespace hbvm
