#include "linalg/lanes/lane_ldl.hpp"

#include <cmath>
#include <set>

namespace hbvm {

LaneLdl::LaneLdl(int size, std::span<const std::array<int, 2>> entries)
    : size_(size), row_count_(3 * size), inverses_(size), diagonal_(2 * size), remembered_(size) {
  using enum LaneProgram::Action;
  std::vector<std::set<int>> neighbours(size);
  const auto join = [&](int i, int j) {
    if (i == j) return;
    if (places_.try_emplace(std::minmax(i, j), row_count_).second) ++row_count_;
    neighbours[i].insert(j);
    neighbours[j].insert(i);
  };
  for (const auto& [i, j] : entries) join(i, j);
  std::set<std::pair<size_t, int>> waiting;
  for (int i = 0; i < size; ++i) waiting.emplace(neighbours[i].size(), i);

  std::vector<std::array<int, 3>> multipliers;  // the pivot, the row below it, and the entry of L
  while (!waiting.empty()) {
    const int pivot = waiting.extract(waiting.begin()).value().second;
    const std::set<int> below = std::move(neighbours[pivot]);
    factor_.append(reciprocal, inverses_ + pivot, pivot);
    for (const int i : below) {
      waiting.erase({neighbours[i].size(), i});
      neighbours[i].erase(pivot);
    }
    for (const int i : below) {
      const int entry = row_count_++;
      factor_.append(product, entry, place(i, pivot), inverses_ + pivot);
      for (auto j = below.begin(); j != below.end() && *j <= i; ++j) {
        join(i, *j);
        factor_.append(subtract_product, place(i, *j), entry, place(*j, pivot));
      }
      multipliers.push_back({pivot, i, entry});
    }
    for (const int i : below) waiting.emplace(neighbours[i].size(), i);
  }
  for (const auto& [pivot, i, entry] : multipliers)
    solve_.append(subtract_product, i, entry, pivot);
  for (int i = 0; i < size; ++i) solve_.append(product, i, inverses_ + i, i);
  for (auto one = multipliers.rbegin(); one != multipliers.rend(); ++one)
    solve_.append(subtract_product, (*one)[0], (*one)[2], (*one)[1]);
}

void LaneLdl::factor(double scale) {
  double* rows = rows_.data();
  for (Index i = 0; i < row_count_ * stride_ && scale != 1; ++i) rows[i] *= scale;
  std::copy_n(rows, size_ * stride_, rows + diagonal_ * stride_);
  factor_.run(rows, rows, rows, stride_);
}

// A pivot of zero makes all that follow it NaN, and is the one to name.
LaneLdl::Pivot LaneLdl::weakest(int lanes) const {
  Pivot least;
  for (int i = 0; i < size_; ++i) {
    for (int l = 0; l < lanes; ++l) {
      const double pivot = rows_.data()[i * stride_ + l];
      const double share =
          pivot == 0
              ? 0
              : std::abs(pivot) /
                    std::max(remembered_[i], std::abs(rows_.data()[(diagonal_ + i) * stride_ + l]));
      if (share < least.share) least = {i, share};
    }
  }
  return least;
}

void LaneLdl::remember_diagonal() {
  for (int i = 0; i < size_; ++i)
    remembered_[i] = std::abs(rows_.data()[(diagonal_ + i) * stride_]);
}

bool LaneLdl::is_definite() const {
  for (int i = 0; i < size_; ++i) {
    if (!(rows_.data()[i * stride_] / rows_.data()[0] > 0)) return false;
  }
  return true;
}

}  // namespace hbvm
