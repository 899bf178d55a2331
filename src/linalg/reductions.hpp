#pragma once

#include <cmath>
#include <span>

#include "base/block.hpp"
#include "base/ranks.hpp"

// Facts about tall data that every rank needs in order to take the same branch. All ranks call
// these together, each with its own rows, and all get the same answer.
namespace hbvm {

// How the rows are shared among the ranks.
struct RowShares {
  explicit RowShares(Index own)
      : total(sum_over_ranks(own)),
        most(max_over_ranks(static_cast<double>(own))),
        processes(ranks().size()),
        distributed(ranks().distributed()) {}

  double mean() const { return static_cast<double>(total) / processes; }

  Index total;
  double most;  // on any one rank
  int processes;
  bool distributed;  // by a back end, even among one process
};

// These two pass over a NaN, and give 0 for no rows.
inline double largest_magnitude(ConstColumns x) {
  double largest = 0;
  for (int j = 0; j < x.count; ++j) {
    for (const double value : x[j]) largest = std::max(largest, std::abs(value));
  }
  return max_over_ranks(largest);
}
inline double largest_magnitude(std::span<const double> x) {
  return largest_magnitude(ConstColumns{x.data(), std::ssize(x), 1});
}

struct ValueRange {
  double low = INFINITY;
  double high = -INFINITY;
  double sum = 0;

  ValueRange& operator+=(const ValueRange& other) {
    return *this = {std::min(low, other.low), std::max(high, other.high), sum + other.sum};
  }
};

inline ValueRange range_of_values(std::span<const double> x) {
  ValueRange range;
  for (const double value : x) range += {value, value, value};
  return sum_over_ranks(range);
}

}  // namespace hbvm
