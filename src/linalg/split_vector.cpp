#include "linalg/split_vector.hpp"

#include <algorithm>
#include <random>

namespace hbvm {

double largest_magnitude(ConstColumns x) {
  double largest = 0;
  for (int j = 0; j < x.count; ++j) {
    for (const double value : x[j]) largest = std::max(largest, std::abs(value));
  }
  return max_over_ranks(largest);
}

std::vector<double> random_vector(Index own_rows) {
  std::mt19937_64 random(std::mt19937_64::default_seed + ranks().rank());
  std::vector<double> x(own_rows);
  for (double& value : x) {
    const std::uint64_t bits = random();
    value = (bits % 2 == 0 ? 1 : -1) * (1 + 0x1p-52 * static_cast<double>(bits >> 12U));
  }
  return x;
}

Subset::Subset(Index own_rows, FunctionRef<bool(Index)> belongs) : whole(Partition::of(own_rows)) {
  for (Index row = 0; row < own_rows; ++row) {
    if (belongs(row)) rows.push_back(row);
  }
  part = Partition::of(std::ssize(rows));
}

std::vector<double> Subset::take(std::span<const double> x) const {
  std::vector<double> values(rows.size());
  for (size_t i = 0; i < rows.size(); ++i) values[i] = x[rows[i]];
  return values;
}

void Subset::put(std::span<const double> values, std::span<double> x) const {
  for (size_t i = 0; i < rows.size(); ++i) x[rows[i]] = values[i];
}

void Subset::add(double factor, std::span<const double> change, std::span<double> x) const {
  for (size_t i = 0; i < rows.size(); ++i) x[rows[i]] += factor * change[i];
}

}  // namespace hbvm
