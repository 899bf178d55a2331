#pragma once

#include "base/function_ref.hpp"
#include "base/ranks.hpp"

// Questions about a whole vector, of which each rank passes its own rows. All ranks ask together,
// and get the same answer.
namespace hbvm {

inline Index total_rows(Index own_rows) { return sum_over_ranks(own_rows); }
inline bool rows_may_be_split() { return ranks().distributed(); }  // by a back end
double largest_magnitude(std::span<const double> x);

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
