#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/dense.hpp"
#include "pencil/sparse/supernodal.hpp"

namespace hbvm {
namespace {

// This many columns are eliminated one by one. For fewer, a product's set-up outweighs its speed.
constexpr int plain_columns = 8;

}  // namespace

struct SupernodalLdlt::Workspace {
  explicit Workspace(const Supernodes& tree)
      : places(tree.order.size()),
        own_places(tree.tallest),
        node_limits(tree.tallest),
        pivots(tree.tallest),
        buffer(std::make_unique_for_overwrite<double[]>(PanelProduct::buffer_size)) {
    std::iota(own_places.begin(), own_places.end(), 0);
    growth_limits.reserve(tree.order.size());
  }

  std::vector<int> places;            // of rows in another panel
  std::vector<int> own_places;        // 0, 1, 2 and so on
  std::vector<double> growth_limits;  // for each row, from its diagonal entry
  std::vector<double> node_limits;    // those of the present node's rows
  std::vector<Complex> pivots;        // of the present node
  std::unique_ptr<double[]> buffer;
};

SupernodalLdlt::SupernodalLdlt(std::shared_ptr<const Supernodes> supernodes, const MatrixSum& sum,
                               const Weights& weights)
    : supernodes_(std::move(supernodes)),
      parts_(is_real(weights) ? 1 : 2),
      values_(parts_ * static_cast<Index>(supernodes_->entries) + Panel::overhang) {
  Workspace work(*supernodes_);
  assemble(sum, weights, work);
  for (const Supernode& node : supernodes_->nodes) factor_node(node, work);
}

Complex SupernodalLdlt::pivot(Index unknown) const {
  const int column = supernodes_->position[unknown];
  const Supernode& node = supernodes_->nodes[supernodes_->node_of[column]];
  return reciprocal(panel(node)(column - node.first, column - node.first));
}

void SupernodalLdlt::assemble(const MatrixSum& sum, const Weights& weights, Workspace& work) {
  const Supernodes& tree = *supernodes_;
  for (const Supernode& node : tree.nodes) {
    for (int r = 0; r < node.height; ++r) work.places[tree.rows[node.rows_start + r]] = r;
    for (int j = 0; j < node.width; ++j) {
      double* column = panel(node).column(j);
      sum.for_each_in_row(tree.order[node.first + j], [&](Index old, int power, double value) {
        const int row = tree.position[old];
        if (row < node.first + j) return;
        column[work.places[row]] += weights[power].real() * value;
        if (parts_ == 2) column[node.height + work.places[row]] += weights[power].imag() * value;
      });
      work.growth_limits.push_back(steady_growth * magnitude(panel(node)(j, j)));
    }
  }
}

void SupernodalLdlt::factor_node(const Supernode& node, Workspace& work) {
  const int* rows = supernodes_->rows.data() + node.rows_start;
  for (int r = 0; r < node.height; ++r) work.node_limits[r] = work.growth_limits[rows[r]];
  factor_columns(panel(node), 0, node.width, work);
  // A zero pivot shows as growth, unless it is the last, which no other order would help.
  const int last = node.width - 1;
  if (steady_ && node.width == node.height && !std::isfinite(magnitude(panel(node)(last, last))))
    throw SingularMatrix();
  update_ancestors(node, work);
}

// Factorizes some columns of a panel by halves, so that nearly all the work is in matrix products.
void SupernodalLdlt::factor_columns(const Panel& panel, int first, int end, Workspace& work) {
  if (end - first <= plain_columns) {
    if (!eliminate_columns(panel, first, end, work.node_limits.data(), work.pivots.data()))
      steady_ = false;
    return;
  }
  const int middle = first + ((end - first - 1) / plain_columns + 1) / 2 * plain_columns;
  factor_columns(panel, first, middle, work);
  subtract_product({panel, work.pivots.data(), first, middle, middle, end - middle}, panel,
                   work.own_places.data() + middle, work.buffer.get());
  factor_columns(panel, middle, end, work);
}

void SupernodalLdlt::update_ancestors(const Supernode& node, Workspace& work) {
  const Supernodes& tree = *supernodes_;
  const int* rows = tree.rows.data() + node.rows_start;
  for (int row = node.width, width = 0; row < node.height; row += width) {
    const Supernode& target = tree.nodes[tree.node_of[rows[row]]];
    const int height = node.height - row;
    for (width = 0; width < height && rows[row + width] < target.first + target.width; ++width)
      work.places[width] = rows[row + width] - target.first;

    const int* target_rows = tree.rows.data() + target.rows_start;
    for (int i = width, place = target.width; i < height; work.places[i++] = place++) {
      if (target_rows[place] == rows[row + i]) continue;
      place = static_cast<int>(
          std::lower_bound(target_rows + place, target_rows + target.height, rows[row + i]) -
          target_rows);
    }
    subtract_product({panel(node), work.pivots.data(), 0, node.width, row, width}, panel(target),
                     work.places.data(), work.buffer.get());
  }
}

}  // namespace hbvm
