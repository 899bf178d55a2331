#include "io/store/load_outline.hpp"

#include <algorithm>
#include <cmath>
#include <queue>

#include "formula/bounds.hpp"

namespace hbvm::io {
namespace {

// A bin is about two pixels wide. It gives its start, its least value and its greatest.
constexpr Index bins = 512;
constexpr Index points_of_a_curve = 3 * bins + 1;

// A peak is sought to this share of the curve's height. The halvings reach a pulse as narrow as a
// double can tell, and limit the work where the bounds are loose.
constexpr double peak_accuracy = 1e-3;
constexpr int most_halvings = 64;

struct Sample {
  double t, value;
};

class Amplitude {
 public:
  explicit Amplitude(const Formula& formula) : bounds_({formula}, {"t"}) {}

  Sample at(double t) {
    const double value = over(t, t).low;
    if (std::isfinite(value)) height_ = std::max(height_, std::abs(value));
    return {t, value};
  }

  // Where sign · value is greatest. The span that may hold the most is halved first.
  Sample extreme(double from, double to, double sign) {
    std::priority_queue<std::array<double, 3>> spans;
    const auto enter = [&](double a, double b) {
      const Interval range = over(a, b);
      const double most = sign > 0 ? range.high : -range.low;
      if (!std::isnan(most)) spans.push({most, a, b});
    };
    Sample best = at(from);
    enter(from, to);
    for (int i = 0; i < most_halvings && !spans.empty(); ++i) {
      const auto [most, a, b] = spans.top();
      spans.pop();
      if (most <= sign * best.value + peak_accuracy * height_) break;
      const Sample middle = at(a + (b - a) / 2);
      if (!(sign * middle.value <= sign * best.value) && std::isfinite(middle.value)) best = middle;
      enter(a, middle.t);
      enter(middle.t, b);
    }
    return best;
  }

 private:
  Interval over(double a, double b) {
    const Interval times{std::min(a, b), std::max(a, b)};
    Interval range;
    bounds_({&times, 1}, {&range, 1});
    return range;
  }

  Bounds bounds_;
  double height_ = 0;  // the largest size seen
};

std::vector<Sample> outline_of(const Formula& formula, double start, double end) {
  Amplitude amplitude(formula);
  std::vector<Sample> edges, samples;
  for (Index i = 0; i <= bins; ++i)
    edges.push_back(amplitude.at(std::lerp(start, end, static_cast<double>(i) / bins)));
  for (Index i = 0; i < bins; ++i) {
    Sample first = amplitude.extreme(edges[i].t, edges[i + 1].t, 1);
    Sample second = amplitude.extreme(edges[i].t, edges[i + 1].t, -1);
    if (std::abs(second.t - start) < std::abs(first.t - start)) std::swap(first, second);
    samples.insert(samples.end(), {edges[i], first, second});
  }
  samples.push_back(edges.back());
  return samples;
}

}  // namespace

LoadOutline outline_loads(const std::vector<NamedLoad>& loads, double start, double end) {
  const Index curves = outlined_loads(std::ssize(loads));
  LoadOutline outline{{}, std::vector<double>(2 * points_of_a_curve * curves)};
  for (const NamedLoad& load : loads) outline.names.push_back(load.name);
  for (Index curve = 0; curve < curves; ++curve) {
    Index place = 2 * curve;
    for (const auto [t, value] : outline_of(loads[curve].amplitude, start, end)) {
      outline.points[place] = t;
      outline.points[place + 1] = value;
      place += 2 * curves;
    }
  }
  return outline;
}

}  // namespace hbvm::io
