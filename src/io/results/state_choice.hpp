#pragma once

#include <algorithm>

#include "hbvm/sparse_matrix.hpp"

// Which step ends are stored by default: the multiples of a stride, which doubles whenever they
// become too many. That depends on the number of the step alone, so neither a stop nor the end time
// moves it. `width` is the number of values in a state.
namespace hbvm::io::state_choice {

// Storing a state costs up to half of a cheap step. So past the first few megabytes, which no one
// waits for, at most one step in `cheap_stride` is stored.
constexpr Index free_values = 1'200'000;
constexpr Index cheap_stride = 16;
constexpr Index most_values = 1 << 25;

inline Index first_stride(Index width) { return width > free_values / 4 ? cheap_stride : 1; }

// Whether the stride must double before this step, a multiple of it, is stored.
inline bool too_many(Index stored, Index width, Index step) {
  const Index useful = std::clamp<Index>((1 << 17) / width, 256, 8192);
  const Index affordable = std::max(free_values / width, step / cheap_stride);
  return stored > std::max<Index>(4, std::min({useful, affordable, most_values / width}));
}

}  // namespace hbvm::io::state_choice
