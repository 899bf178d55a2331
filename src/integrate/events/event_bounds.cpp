#include "integrate/events/event_bounds.hpp"

#include <algorithm>
#include <cmath>

#include "formula/features.hpp"
#include "integrate/events/chebyshev_grid.hpp"

namespace hbvm {
namespace {

// A polynomial of up to this degree is nearly as smooth as its arguments, so samples resolve it.
constexpr int highest_plain_degree = 4;

// A peak that falls off no faster than this power of the distance, as 1/r does, is felt from afar.
constexpr double broad_falloff = 1;

Interval spanning(double a, double b, double margin) {
  return {std::min(a, b) - margin, std::max(a, b) + margin};
}

}  // namespace

EventBounds::EventBounds(const Formula& formula, std::vector<std::string> arguments, bool certain)
    : certain_(certain), has_narrow_features_(has_narrow_features(formula, arguments)) {
  arguments.emplace_back("t");
  value_ = Bounds({formula}, arguments);
  ranges_ = changes_ = partials_ = std::vector<Interval>(arguments.size());
  Features features = features_of({&formula, 1}, arguments, broad_falloff);
  std::vector<Formula>& branches = features.branches;
  branches.insert(branches.end(), features.samples.begin(), features.samples.end());
  branches_ = Bounds(branches, arguments);
  branches_taken_.resize(branches.size());
  std::vector<Formula> partials;
  partials.reserve(arguments.size());
  for (const std::string& name : arguments) partials.push_back(formula.derivative(name));
  slopes_ = Bounds(partials, arguments);
}

bool EventBounds::are_needed(const Formula& formula, std::vector<std::string> arguments) {
  arguments.emplace_back("t");
  const std::optional<int> degree = formula.degree(arguments);
  return !degree || *degree > highest_plain_degree;
}

bool EventBounds::has_narrow_features(const Formula& formula, std::vector<std::string> arguments) {
  arguments.emplace_back("t");
  const Features features = features_of({&formula, 1}, arguments, broad_falloff);
  return !features.branches.empty() || !features.samples.empty() || !features.heights.empty();
}

EventBounds::Enclosure EventBounds::between(const EventSample& from, const EventSample& to,
                                            std::span<const Course> courses) {
  const double length = to.t - from.t;
  for (size_t i = 0; i < courses.size(); ++i) {
    const double first = from.arguments[i], last = to.arguments[i];
    const double sag = sag_of(courses[i].curvature, length);
    const bool monotone = std::abs(last - first) >= 4 * sag;
    ranges_[i] = spanning(first, last, (monotone ? 0 : sag) + courses[i].error);
    changes_[i] = spanning(last - first, last - first, 4 * sag);
  }
  ranges_.back() = spanning(from.t, to.t, 0);
  changes_.back() = {length, length};

  Enclosure result;
  value_(ranges_, {&result.range, 1});
  if (result.keeps_sign()) return result;
  branches_(ranges_, branches_taken_);
  if (std::ranges::any_of(branches_taken_, [](Interval taken) { return taken.low != taken.high; }))
    return result;

  // Terms that cancel widen those bounds in proportion to the length. The mean value theorem gives
  // others, which are too wide only by its square.
  slopes_(ranges_, partials_);
  Interval change;
  double error = 0;
  for (size_t i = 0; i < partials_.size(); ++i) {
    const Interval partial = partials_[i];
    change = enclose(Operation::add, change, enclose(Operation::multiply, partial, changes_[i]));
    if (i < courses.size()) error += std::max(-partial.low, partial.high) * courses[i].error;
  }
  if (!std::isfinite(change.high - change.low + error)) return result;  // a pole may lie between
  result.monotone = change.low > 0 || change.high < 0;
  // To leave the range of its ends, the formula must go out at one slope and return at the other.
  const double excursion = result.monotone ? 0 : std::min(-change.low, change.high);
  const Interval by_slope = spanning(from.value, to.value, excursion + error);
  result.range = {std::max(result.range.low, by_slope.low),
                  std::min(result.range.high, by_slope.high)};
  return result;
}

}  // namespace hbvm
