#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "linalg/matrix_sum.hpp"

namespace hbvm {

// An order of the unknowns in which all entries lie within `width` of the diagonal.
struct BandOrder {
  int width = 1;
  std::vector<std::int32_t> position;  // empty: the order as given

  Index operator[](Index row) const { return position.empty() ? row : position[row]; }
};

// The given order, if it is narrow enough to need no search.
std::optional<BandOrder> natural_band(const MatrixSum& sum);

// A breadth-first order, if that is narrow. It folds a periodic band into a plain one of twice the
// width, and interleaves the halves of a first-order wave.
std::optional<BandOrder> reordered_band(const Pattern& pattern);

}  // namespace hbvm
