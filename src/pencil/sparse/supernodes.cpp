#include <cholmod.h>

#include <algorithm>
#include <cmath>
#include <mutex>
#include <new>

#include "pencil/sparse/node_graph.hpp"
#include "pencil/sparse/supernodal.hpp"

namespace hbvm {
namespace {

static_assert(sizeof(SuiteSparse_long) == sizeof(Index));

// Nested dissection takes five times as long to find as a minimum degree order. It repays that in
// one factorization and some tens of solves only if the latter's factor has this many flops for
// each entry, and this many entries for each of the matrix. These are CHOLMOD's own thresholds.
constexpr double dissection_flops = 500, dissection_fill = 5;

// CHOLMOD's order and supernodes of a graph whose vertices have `size` unknowns on average.
class Analysis {
 public:
  Analysis(const NodeGraph& graph, double size, int ordering) {
    cholmod_l_start(&common_);
    common_.print = 0;
    common_.supernodal = CHOLMOD_SUPERNODAL;
    common_.nmethods = 1;
    common_.method[0].ordering = ordering;
    // Up to these numbers of columns, supernodes merge always, or if that stores these shares of
    // zeros. Solves read every zero again and again, so they are below CHOLMOD's defaults.
    constexpr double columns[] = {2, 8, 48}, zeros[] = {0.3, 0.1, 0.05};
    for (int i = 0; i < 3; ++i) {
      common_.nrelax[i] = std::lround(columns[i] / size);
      common_.zrelax[i] = zeros[i];
    }
    cholmod_sparse matrix{};
    matrix.nrow = matrix.ncol = graph.vertices();
    matrix.nzmax = graph.neighbours.size();
    matrix.p = const_cast<Index*>(graph.starts.data());
    matrix.i = const_cast<Index*>(graph.neighbours.data());
    matrix.stype = 1;
    matrix.itype = CHOLMOD_LONG;
    matrix.xtype = CHOLMOD_PATTERN;
    matrix.packed = 1;
    static std::mutex metis_random_numbers;
    const std::scoped_lock lock(metis_random_numbers);
    factor_ = cholmod_l_analyze(&matrix, &common_);
  }
  ~Analysis() {
    cholmod_l_free_factor(&factor_, &common_);
    cholmod_l_finish(&common_);
  }
  Analysis(const Analysis&) = delete;
  Analysis& operator=(const Analysis&) = delete;

  const cholmod_factor* factor() const { return factor_; }  // null if it failed
  double entries() const { return common_.lnz; }
  double flops() const { return common_.fl; }

 private:
  cholmod_common common_{};
  cholmod_factor* factor_ = nullptr;
};

std::unique_ptr<Analysis> best_analysis(const NodeGraph& graph) {
  const double size = std::max<double>(1, graph.first_unknown.back()) /
                      std::max(1.0, static_cast<double>(graph.vertices()));
  auto best = std::make_unique<Analysis>(graph, size, CHOLMOD_AMD);
  if (best->factor() == nullptr) throw std::bad_alloc();
  if (size * best->flops() > dissection_flops * best->entries() &&
      best->entries() > dissection_fill * static_cast<double>(graph.neighbours.size())) {
    auto dissection = std::make_unique<Analysis>(graph, size, CHOLMOD_METIS);
    if (dissection->factor() != nullptr && dissection->entries() < best->entries())
      return dissection;
  }
  return best;
}

}  // namespace

Supernodes::Supernodes(const Pattern& pattern) : position(pattern.rows()), node_of(pattern.rows()) {
  const NodeGraph graph(pattern);
  const std::unique_ptr<Analysis> analysis = best_analysis(graph);
  const cholmod_factor& factor = *analysis->factor();
  const auto* columns = static_cast<const Index*>(factor.super);
  const auto* row_starts = static_cast<const Index*>(factor.pi);
  const auto* node_rows = static_cast<const Index*>(factor.s);
  const auto* permutation = static_cast<const Index*>(factor.Perm);

  std::vector<int> first{0};  // the new index of each vertex's first unknown, in the new order
  order.reserve(pattern.rows());
  for (Index v = 0; v < graph.vertices(); ++v) {
    const Index old = permutation[v];
    for (int i = graph.first_unknown[old]; i < graph.first_unknown[old + 1]; ++i)
      order.push_back(i);
    first.push_back(static_cast<int>(order.size()));
  }
  for (int i = 0; i < std::ssize(order); ++i) position[order[i]] = i;

  for (size_t n = 0; n < factor.nsuper; ++n) {
    const Index rows_start = std::ssize(rows);
    for (Index p = row_starts[n]; p < row_starts[n + 1]; ++p) {
      for (int i = first[node_rows[p]]; i < first[node_rows[p] + 1]; ++i) rows.push_back(i);
    }
    const Supernode node{first[columns[n]], first[columns[n + 1]] - first[columns[n]],
                         static_cast<int>(std::ssize(rows) - rows_start), rows_start,
                         static_cast<Index>(entries)};
    nodes.push_back(node);
    std::fill_n(node_of.begin() + node.first, node.width, static_cast<int>(n));
    tallest = std::max(tallest, node.height);
    entries += static_cast<double>(node.width) * node.height;
    for (int j = 0; j < node.width; ++j)
      flops += static_cast<double>(node.height - j) * (node.height - j);
  }
}

}  // namespace hbvm
