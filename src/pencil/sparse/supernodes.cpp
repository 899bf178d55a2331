#include <cholmod.h>

#include <algorithm>
#include <mutex>
#include <new>

#include "pencil/sparse/supernodal.hpp"

namespace hbvm {
namespace {

static_assert(sizeof(SuiteSparse_long) == sizeof(Index));

cholmod_factor* analyse(const Pattern& pattern, cholmod_common& common) {
  cholmod_sparse matrix{};
  matrix.nrow = matrix.ncol = pattern.rows();
  matrix.nzmax = pattern.columns.size();
  matrix.p = const_cast<Index*>(pattern.starts.data());
  matrix.i = const_cast<Index*>(pattern.columns.data());
  matrix.stype = 1;
  matrix.itype = CHOLMOD_LONG;
  matrix.xtype = CHOLMOD_PATTERN;
  matrix.sorted = matrix.packed = 1;
  static std::mutex metis_random_numbers;
  const std::scoped_lock lock(metis_random_numbers);
  return cholmod_l_analyze(&matrix, &common);
}

}  // namespace

Supernodes::Supernodes(const Pattern& pattern) : position(pattern.rows()), node_of(pattern.rows()) {
  cholmod_common common{};
  cholmod_l_start(&common);
  common.print = 0;
  common.supernodal = CHOLMOD_SUPERNODAL;
  // Solves read every stored zero again and again, so merge fewer columns than CHOLMOD would.
  common.nrelax[0] = 2;
  common.nrelax[1] = 8;
  common.zrelax[0] = 0.3;
  const std::shared_ptr<const cholmod_factor> analysis(analyse(pattern, common),
                                                       [&](cholmod_factor* made) {
                                                         cholmod_l_free_factor(&made, &common);
                                                         cholmod_l_finish(&common);
                                                       });
  if (!analysis) throw std::bad_alloc();
  const cholmod_factor& factor = *analysis;
  const auto* columns = static_cast<const Index*>(factor.super);
  const auto* row_starts = static_cast<const Index*>(factor.pi);
  const auto* node_rows = static_cast<const Index*>(factor.s);
  const auto* permutation = static_cast<const Index*>(factor.Perm);

  order.assign(permutation, permutation + pattern.rows());
  for (int i = 0; i < std::ssize(order); ++i) position[order[i]] = i;
  rows.assign(node_rows, node_rows + row_starts[factor.nsuper]);
  for (size_t n = 0; n < factor.nsuper; ++n) {
    const Supernode node{static_cast<int>(columns[n]),
                         static_cast<int>(columns[n + 1] - columns[n]),
                         static_cast<int>(row_starts[n + 1] - row_starts[n]), row_starts[n],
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
