#include "pencil/band/band_order.hpp"

#include <algorithm>
#include <cstdlib>

namespace hbvm {
namespace {

constexpr int widest_band = 32;       // past this a fill-reducing order is faster
constexpr int widest_unsearched = 4;  // up to this, no search would gain as much as it costs

// Numbers the unknowns connected to `start`, appending them to `order`.
void visit(const Pattern& pattern, Index start, std::vector<std::int32_t>& position,
           std::vector<std::int32_t>& order) {
  const auto number = [&](Index row) {
    position[row] = static_cast<std::int32_t>(order.size());
    order.push_back(static_cast<std::int32_t>(row));
  };
  number(start);
  for (size_t next = order.size() - 1; next < order.size(); ++next) {
    for (Index p = pattern.starts[order[next]]; p < pattern.starts[order[next] + 1]; ++p) {
      if (position[pattern.columns[p]] < 0) number(pattern.columns[p]);
    }
  }
}

int width_of(const Pattern& pattern, const BandOrder& band) {
  Index width = 1;
  for (Index row = 0; row < pattern.rows(); ++row) {
    for (Index p = pattern.starts[row]; p < pattern.starts[row + 1]; ++p) {
      width = std::max(width, std::abs(band[row] - band[pattern.columns[p]]));
    }
  }
  return static_cast<int>(width);
}

}  // namespace

std::optional<BandOrder> natural_band(const MatrixSum& sum) {
  Index width = 1;
  for (Index row = 0; row < sum.rows; ++row) {
    sum.for_each_in_row(
        row, [&](Index column, int, double) { width = std::max(width, std::abs(row - column)); });
    if (width > widest_unsearched) return std::nullopt;
  }
  return BandOrder{static_cast<int>(width)};
}

std::optional<BandOrder> reordered_band(const Pattern& pattern) {
  BandOrder searched{1, std::vector<std::int32_t>(pattern.rows(), -1)};
  std::vector<std::int32_t> order;
  order.reserve(pattern.rows());
  for (Index row = 0; row < pattern.rows(); ++row) {
    if (searched.position[row] >= 0) continue;
    // A first search only finds a far end to start from.
    const size_t first = order.size();
    visit(pattern, row, searched.position, order);
    const Index far_end = order.back();
    for (size_t i = first; i < order.size(); ++i) searched.position[order[i]] = -1;
    order.resize(first);
    visit(pattern, far_end, searched.position, order);
  }
  searched.width = width_of(pattern, searched);
  const int given = width_of(pattern, {});
  if (std::min(given, searched.width) > widest_band) return std::nullopt;
  return given <= searched.width ? BandOrder{given} : std::move(searched);
}

}  // namespace hbvm
