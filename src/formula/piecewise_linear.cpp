#include "formula/piecewise_linear.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "hbvm/error.hpp"

namespace hbvm {
namespace {

void check_samples(const std::vector<double>& times, const std::vector<double>& values) {
  if (times.size() != values.size()) {
    throw InputError(fmt::format("there are {} times but {} values", times.size(), values.size()));
  }
  if (times.size() < 2) {
    throw InputError(fmt::format("a record needs at least 2 samples, not {}", times.size()));
  }
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (!std::isfinite(times[i]) || !std::isfinite(values[i])) {
      throw InputError(fmt::format("sample {} is not finite: it has the time {} and the value {}",
                                   i + 1, times[i], values[i]));
    }
    if (i > 0 && times[i] < times[i - 1]) {
      throw InputError(fmt::format("the times go back at sample {}, from {} to {}", i + 1,
                                   times[i - 1], times[i]));
    }
  }
  if (times.front() == times.back()) {
    throw InputError(fmt::format("every sample has the same time, {}", times.front()));
  }
}

}  // namespace

PiecewiseLinear::RangeTree::RangeTree(std::span<const double> numbers) : tree_(2 * numbers.size()) {
  const std::size_t n = numbers.size();
  for (std::size_t i = 0; i < n; ++i) tree_[n + i] = {numbers[i], numbers[i]};
  for (std::size_t i = n - 1; i > 0; --i) tree_[i] = hull(tree_[2 * i], tree_[2 * i + 1]);
}

Interval PiecewiseLinear::RangeTree::widen(Interval range, std::size_t first,
                                           std::size_t end) const {
  const std::size_t n = tree_.size() / 2;
  for (first += n, end += n; first < end; first /= 2, end /= 2) {
    if (first % 2 == 1) range = hull(range, tree_[first++]);
    if (end % 2 == 1) range = hull(range, tree_[--end]);
  }
  return range;
}

PiecewiseLinear::PiecewiseLinear(std::vector<double> times, std::vector<double> values)
    : times_(std::move(times)), values_(std::move(values)) {
  check_samples(times_, values_);
  slopes_ = {0};
  segments_ = {0, 1};
  for (std::size_t i = 1; i < times_.size(); ++i) {
    // A jump has no length. It repeats the slope before it, so that it widens no range.
    const double length = times_[i] - times_[i - 1];
    slopes_.push_back(length > 0 ? (values_[i] - values_[i - 1]) / length : slopes_.back());
    segments_.push_back(segments_.back() + (length > 0 ? 1 : 0));
  }
  slopes_.push_back(0);
  value_extremes_ = RangeTree(values_);
  slope_extremes_ = RangeTree(slopes_);
}

std::size_t PiecewiseLinear::samples_up_to(double x) const {
  return std::ranges::upper_bound(times_, x) - times_.begin();
}

double PiecewiseLinear::value(double x, std::size_t passed) const {
  if (passed == 0 || x > times_.back()) return 0;
  if (passed == times_.size()) return values_.back();
  const double start = times_[passed - 1];
  return std::lerp(values_[passed - 1], values_[passed], (x - start) / (times_[passed] - start));
}

double PiecewiseLinear::compute(Operation operation, double x) const {
  if (std::isnan(x)) return x;
  const std::size_t passed = samples_up_to(x);
  if (operation == Operation::record) return value(x, passed);
  return operation == Operation::record_slope ? slopes_[passed] : segments_[passed];
}

Interval PiecewiseLinear::enclose(Operation operation, Interval x) const {
  if (std::isnan(x.low)) return x;
  const std::size_t first = samples_up_to(x.low), last = samples_up_to(x.high);
  if (operation == Operation::record_segment) return {segments_[first], segments_[last]};
  if (operation == Operation::record_slope) {
    return slope_extremes_.widen({slopes_[last], slopes_[last]}, first, last);
  }
  const double left = value(x.low, first), right = value(x.high, last);
  return value_extremes_.widen({std::min(left, right), std::max(left, right)}, first, last);
}

}  // namespace hbvm
