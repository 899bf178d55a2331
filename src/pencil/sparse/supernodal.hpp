#pragma once

#include <memory>
#include <vector>

#include "linalg/matrix_sum.hpp"
#include "pencil/pencil.hpp"
#include "pencil/sparse/panel.hpp"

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
// Hermitian, and a general LU takes twice the memory and time. Each node is a dense Panel.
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

  struct Workspace;

  Panel panel(const Supernode& node) const {
    return {values_.data() + parts_ * node.values_start, node.height, parts_};
  }
  void assemble(const MatrixSum& sum, const Weights& weights, Workspace& work);
  void factor_node(const Supernode& node, Workspace& work);
  void factor_columns(const Panel& panel, int first, int end, Workspace& work);
  void update_ancestors(const Supernode& node, Workspace& work);

  std::shared_ptr<const Supernodes> supernodes_;
  int parts_;           // 1 if real, 2 if complex
  ZeroedArray values_;  // L, with the inverse of D on its diagonal
  bool steady_ = true;
  Block permuted_;
  Block front_;
};

}  // namespace hbvm
