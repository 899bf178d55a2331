#include "run/cells/narrow_parts.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <queue>

#include "formula/bounds.hpp"
#include "formula/features.hpp"
#include "system/layout.hpp"

namespace hbvm {
namespace {

// A height is the logarithm of a factor. Its summit is found to within the slack, and its peak ends
// where it has fallen by 1. A factor that stays below the last is lost in rounding.
constexpr double slack = 0.25, fall = 1, negligible_height = -36;

constexpr int most_splits = 200;       // enough to close in on a point in three axes
constexpr double thinnest = 1e-9;      // of an axis; no grid could follow further
constexpr size_t paired_branches = 8;  // the pairs cost their square

using Box = std::array<Interval, 3>;

Box middle_of(Box box) {
  for (Interval& side : box) side.low = side.high = (side.low + side.high) / 2;
  return box;
}

class Peak {
 public:
  Peak(const Formula& height, const Grid& grid)
      : bounds_({height}, coordinate_names(grid)), axes_(static_cast<int>(grid.axes.size())) {
    for (int a = 0; a < axes_; ++a) domain_[a] = {grid.axes[a].low, grid.axes[a].high};
  }

  // Always splits the box with the highest bound. False if there is no peak, or only a pole, which
  // is felt from afar. The bounds of a branch may also allow a value that it takes on no area.
  bool climb(bool is_branch) {
    std::priority_queue<Candidate> open;
    open.push({highest(domain_), 0, domain_});
    for (int splits = 0; splits < most_splits; ++splits) {
      const auto [bound, depth, box] = open.top();
      open.pop();
      if (const double value = highest(middle_of(box)); value > top_) {
        top_ = value;
        summit_ = middle_of(box);
      }
      if (bound <= top_ + slack) return std::isfinite(top_) && top_ > negligible_height;
      const int axis = longest_side(box);
      if (share(box, axis) < thinnest) {
        summit_ = middle_of(box);
        top_ = bound;
        return !is_branch && std::isfinite(bound) && bound > negligible_height;
      }
      for (double Interval::*end : {&Interval::low, &Interval::high}) {
        Box half = box;
        half[axis].*end = middle_of(box)[axis].low;
        open.push({highest(half), depth + 1, half});
      }
    }
    return std::isfinite(open.top().bound) && top_ > negligible_height;
  }

  // As a part of the axis: the distance at which the peak has ended on both sides.
  double width(int axis) {
    const auto [low, high] = domain_[axis];
    const auto has_ended = [&](double part) {
      Box point = summit_;
      const double at = point[axis].low + part * (high - low);
      point[axis] = {at, at};
      return at < low || at > high || highest(point) < top_ - fall;
    };
    double part = bounds_.uses(axis) ? thinnest : 1;
    while (part < 1 && !(has_ended(part) && has_ended(-part))) part *= 2;
    return part;
  }

 private:
  struct Candidate {
    double bound;
    int depth;
    Box box;
    bool operator<(const Candidate& other) const {
      return bound < other.bound || (bound == other.bound && depth < other.depth);
    }
  };

  double highest(const Box& box) {
    Interval range;
    bounds_(std::span(box).first(axes_), {&range, 1});
    return std::isnan(range.high) ? -HUGE_VAL : range.high;
  }

  double share(const Box& box, int axis) const {
    if (!bounds_.uses(axis)) return 0;
    return (box[axis].high - box[axis].low) / (domain_[axis].high - domain_[axis].low);
  }

  int longest_side(const Box& box) const {
    int longest = 0;
    for (int a = 1; a < axes_; ++a) longest = share(box, a) > share(box, longest) ? a : longest;
    return longest;
  }

  Bounds bounds_;
  int axes_;
  Box domain_{}, summit_{};
  double top_ = -HUGE_VAL;
};

// A narrow piece lies where one branch has a rare value, or between the changes of two.
std::vector<Formula> pieces_of(const std::vector<Formula>& branches) {
  std::vector<Formula> pieces = branches;
  for (size_t i = 0; i < std::min(branches.size(), paired_branches); ++i) {
    for (size_t j = 0; j < i; ++j)
      pieces.insert(pieces.end(), {branches[i] + branches[j], branches[i] - branches[j]});
  }
  return pieces;
}

}  // namespace

std::vector<double> samples_to_see(const Formula& formula, const Grid& grid) {
  std::vector<double> samples(grid.axes.size(), 1.0);
  const auto look_at = [&](const Formula& height, bool is_branch) {
    Peak peak(height, grid);
    if (!peak.climb(is_branch)) return;
    for (int a = 0; a < std::ssize(samples); ++a)
      samples[a] = std::max(samples[a], 1 / peak.width(a));
  };
  Features features = features_of({&formula, 1}, coordinate_names(grid), 0);
  for (const Formula& height : features.heights) look_at(height, false);
  features.branches.insert(features.branches.end(), features.samples.begin(),
                           features.samples.end());
  for (const Formula& piece : pieces_of(features.branches)) {
    for (const double sign : {1, -1}) look_at(sign * 2 * fall * piece, true);
  }
  return samples;
}

}  // namespace hbvm
