#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "base/block.hpp"
#include "base/function_ref.hpp"
#include "base/ranks.hpp"

// Questions about a whole vector, of which each rank passes its own rows. All ranks ask together,
// and get the same answer.
namespace hbvm {

inline Index total_rows(Index own_rows) { return sum_over_ranks(own_rows); }
inline bool rows_may_be_split() { return ranks().distributed(); }  // by a back end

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
double largest_magnitude(ConstColumns x);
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

// Values in ±[1, 2) for probing a matrix, the same on every run.
std::vector<double> random_vector(Index own_rows);

// Some of the rows of a vector, such as the unknowns that are free. In their order, they form a
// shorter vector. Rows count from this rank's first.
struct Subset {
  Subset(Index own_rows, FunctionRef<bool(Index row)> belongs);
  static Subset all(Index own_rows) {
    return {own_rows, [](Index) { return true; }};
  }

  bool empty() const { return part.total() == 0; }
  bool full() const { return part.total() == whole.total(); }
  Index number(Index member) const { return whole.first() + rows[member] + 1; }  // for messages

  std::vector<double> take(std::span<const double> x) const;
  // These write, or add, a value for each member to its row of x.
  void put(std::span<const double> values, std::span<double> x) const;
  void add(double factor, std::span<const double> change, std::span<double> x) const;

  std::vector<Index> rows;
  Partition whole;
  Partition part;
};

}  // namespace hbvm
