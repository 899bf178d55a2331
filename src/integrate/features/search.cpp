#include "integrate/features/search.hpp"

#include <algorithm>
#include <cmath>
#include <queue>

#include "method/coefficients.hpp"

namespace hbvm {
namespace {

// A change takes about a hundred bounds to isolate, and a near miss some dozens.
constexpr int most_bounds = 20'000;
constexpr int blind_samples = 1024;
constexpr int deepest_bisection = 110;  // past the last bit of any but a tiny number

constexpr int most_cuts = 16;  // each finds the highest peak before the last
constexpr int most_peak_splits = 200;
constexpr double negligible_height = -100;  // e^−100 is lost beside any plausible coefficient
constexpr double visible_drop = 2;          // nodes that see e^−2 of a peak do see it
constexpr int visible_pieces = 8;           // the widest gaps between nodes are about an eighth

bool operator==(Interval a, Interval b) { return a.low == b.low && a.high == b.high; }

}  // namespace

// Bisection, earlier half first. A stretch is passed over if its bounds show only the first value.
std::optional<double> first_change(RangeBetween range, double from, double to, double resolution) {
  const Interval first = range(from, from);
  const double blind_width = std::abs(to - from) / blind_samples;
  int bounds_left = most_bounds;
  const auto within = [&](const auto& self, double a, double b,
                          int depth) -> std::optional<double> {
    const bool blind = --bounds_left < 0 && std::abs(b - a) <= blind_width;
    if (range(blind ? b : a, b) == first) return std::nullopt;
    const double middle = a + (b - a) / 2;
    if (middle == a || middle == b || std::abs(b - a) <= resolution || depth == deepest_bisection)
      return range(b, b) == first ? std::nullopt : std::optional(b);
    const std::optional<double> early = self(self, a, middle, depth + 1);
    return early ? early : self(self, middle, b, depth + 1);
  };
  return within(within, from, to, 0);
}

// Branch and bound: the piece with the highest bound is halved, the narrower one at a tie.
Summit highest_point(RangeBetween range, double from, double to, double least, double slack) {
  struct Piece {
    double bound, from, to;
    bool operator<(const Piece& other) const {
      return bound != other.bound ? bound < other.bound
                                  : std::abs(to - from) > std::abs(other.to - other.from);
    }
  };
  Summit peak{from, least};
  std::priority_queue<Piece> pieces;
  const auto offer = [&](double a, double b) {
    if (const double bound = range(a, b).high; bound > peak.value + slack)
      pieces.push({bound, a, b});
  };
  offer(from, to);
  for (int split = 0; split < most_peak_splits && !pieces.empty(); ++split) {
    const Piece piece = pieces.top();
    pieces.pop();
    if (piece.bound <= peak.value + slack) break;
    const double middle = piece.from + (piece.to - piece.from) / 2;
    if (const double value = range(middle, middle).high; value > peak.value) peak = {middle, value};
    if (std::abs(piece.to - piece.from) <= 0x1p-50 * std::abs(to - from) || middle == piece.from ||
        middle == piece.to || std::isinf(peak.value)) {
      peak.is_pole = std::isinf(piece.bound);
      if (peak.is_pole) break;
      continue;
    }
    offer(piece.from, middle);
    offer(middle, piece.to);
  }
  return peak;
}

bool may_hide_peak(Interval height) {
  return height.high > negligible_height && height.high - height.low > 2 * visible_drop;
}

// The nodes see what is at an end of the step, and what lasts from one sample to the next.
std::optional<double> hidden_peak(RangeBetween height, double from, double to) {
  double last = height(from, from).high;
  double visible = std::fmax(negligible_height, last);
  for (int i = 1; i <= visible_pieces; ++i) {
    const double x = from + (to - from) * i / visible_pieces, value = height(x, x).high;
    visible = std::fmax(visible, i == visible_pieces ? value : std::min(last, value));
    last = value;
  }
  constexpr double slack = visible_drop / 4;
  const Summit peak = highest_point(height, from, to, visible + visible_drop, slack);
  if (peak.is_pole || !(peak.value > visible + visible_drop)) return std::nullopt;
  return peak.at;
}

std::optional<double> first_hidden_peak(
    int count, FunctionRef<std::span<const Interval>(double, double)> heights, double least,
    double to) {
  std::optional<double> found;
  if (std::ranges::none_of(heights(0, to), may_hide_peak)) return found;
  for (int i = 0; i < count; ++i) {
    const auto height = [&](double a, double b) { return heights(a, b)[i]; };
    for (int cut = 0; cut < most_cuts && may_hide_peak(height(0, to)); ++cut) {
      const std::optional<double> peak = hidden_peak(height, 0, to);
      if (!peak || *peak < least) break;
      found = to = *peak;
    }
  }
  return found;
}

double least_fraction(double t, double h) {
  return std::max(edge_gap, 2 * time_margin(t) / std::abs(h));
}

}  // namespace hbvm
