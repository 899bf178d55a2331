#include "pencil/sparse/node_graph.hpp"

#include <algorithm>
#include <utility>

namespace hbvm {
namespace {

// The unknowns of a shell's node. The ordering takes all vertices to be of one size, so much larger
// ones would mislead it.
constexpr int largest_vertex = 6;

// The share of their joint neighbours that two unknowns must have in common. It is below 1 since
// assemblers drop entries that happen to be zero. Two nodes of a hexahedral mesh share a half.
constexpr double least_overlap = 0.75;

bool are_alike(const Pattern& pattern, Index a, Index b) {
  Index p = pattern.starts[a], q = pattern.starts[b], common = 0;
  const Index p_end = pattern.starts[a + 1], q_end = pattern.starts[b + 1];
  const Index total = (p_end - p) + (q_end - q);
  const Index* columns = pattern.columns.data();
  if (std::equal(columns + p, columns + p_end, columns + q, columns + q_end)) return true;
  while (p < p_end && q < q_end) {
    const Index i = columns[p], j = columns[q];
    common += i == j ? 1 : 0;
    p += i <= j ? 1 : 0;
    q += j <= i ? 1 : 0;
  }
  return static_cast<double>(common) >= least_overlap * static_cast<double>(total - common);
}

}  // namespace

NodeGraph::NodeGraph(const Pattern& pattern) : starts{0} {
  const auto unknowns = static_cast<int>(pattern.rows());
  std::vector<int> vertex_of(unknowns);
  for (int i = 0; i < unknowns; ++i) {
    if (i == 0 || i - first_unknown.back() == largest_vertex ||
        !are_alike(pattern, first_unknown.back(), i))
      first_unknown.push_back(i);
    vertex_of[i] = static_cast<int>(first_unknown.size()) - 1;
  }
  first_unknown.push_back(unknowns);

  std::vector<int> last_seen_from(vertices(), -1);
  for (int vertex = 0; vertex < vertices(); ++vertex) {
    const Index end = pattern.starts[first_unknown[vertex + 1]];
    for (Index p = pattern.starts[first_unknown[vertex]]; p < end; ++p) {
      const int other = vertex_of[pattern.columns[p]];
      if (other <= vertex && std::exchange(last_seen_from[other], vertex) != vertex)
        neighbours.push_back(other);
    }
    starts.push_back(std::ssize(neighbours));
  }
}

}  // namespace hbvm
