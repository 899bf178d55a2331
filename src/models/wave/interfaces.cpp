#include "models/wave/interfaces.hpp"

#include <cmath>

#include "formula/features.hpp"

namespace hbvm {
namespace {

// A smaller relative change is not followed. A higher limit would drop smooth slopes sooner.
constexpr double least_jump = 1e-3;

constexpr int halvings = 30;
constexpr double inset = 1e-9;  // in cells, so that a jump on a cell's edge is in neither cell
constexpr Index chunk = 512;    // sites at a time, so that their coordinates stay in the cache

// The part of a site's cell that still holds a change.
struct Bracket {
  Index site;
  std::array<double, 3> point;
  std::array<double, 2> cell;
  std::array<double, 2> ends;
  std::array<double, 2> values;

  double middle() const { return (ends[0] + ends[1]) / 2; }
  bool holds_change() const {
    const auto [low, high] = std::minmax(values[0], values[1]);
    return low > 0 && std::isfinite(high) && high - low > least_jump * high;
  }
};

class Bisection {
 public:
  Bisection(const Formula& formula, const Sites& sites, const Axis& along, int axis)
      : evaluator_({formula}, sites.variables), sites_(sites), along_(along), axis_(axis) {}

  void search(Index first, Index count, std::vector<Interface>& found) {
    open(first, count);
    for (int halving = 0; halving < halvings && !brackets_.empty(); ++halving) halve();
    for (const Bracket& bracket : brackets_) {
      const auto [low, high] = bracket.cell;
      found.push_back({bracket.site, (bracket.middle() - low) / (high - low), bracket.values});
    }
  }

 private:
  int variables() const { return static_cast<int>(sites_.variables.size()); }

  void open(Index first, Index count) {
    const double half = along_.spacing() / 2, gap = inset * along_.spacing();
    brackets_.resize(count);
    for (int v = 0; v < variables(); ++v) {
      sites_.fill(v, first, std::span(values_).first(count));
      for (Index i = 0; i < count; ++i) brackets_[i].point[v] = values_[i];
    }
    for (Bracket& bracket : brackets_) {
      const double x = bracket.point[axis_];
      bracket.site = first++;
      bracket.cell = {std::max(along_.low, x - half), std::min(along_.high, x + half)};
      bracket.ends = {bracket.cell[0] + gap, bracket.cell[1] - gap};
    }
    for (const int end : {0, 1}) {
      evaluate([end](const Bracket& bracket) { return bracket.ends[end]; });
      for (Index i = 0; i < count; ++i) brackets_[i].values[end] = values_[i];
    }
    drop_smooth();
  }

  void halve() {
    evaluate([](const Bracket& bracket) { return bracket.middle(); });
    for (size_t i = 0; i < brackets_.size(); ++i) {
      Bracket& bracket = brackets_[i];
      const auto change = [&](int end) { return std::abs(values_[i] - bracket.values[end]); };
      const int calmer = change(0) < change(1) ? 0 : 1;
      bracket.ends[calmer] = bracket.middle();
      bracket.values[calmer] = values_[i];
    }
    drop_smooth();
  }

  void drop_smooth() {
    std::erase_if(brackets_, [](const Bracket& bracket) { return !bracket.holds_change(); });
  }

  void evaluate(const auto& place_of) {
    for (size_t i = 0; i < brackets_.size(); ++i) {
      for (int v = 0; v < variables(); ++v)
        inputs_[v * chunk + i] = v == axis_ ? place_of(brackets_[i]) : brackets_[i].point[v];
    }
    evaluator_.strided(inputs_.data(), values_.data(), chunk, std::ssize(brackets_));
  }

  Evaluator evaluator_;
  const Sites& sites_;
  const Axis& along_;
  int axis_;
  std::vector<Bracket> brackets_;
  std::array<double, 3 * chunk> inputs_{};
  std::array<double, chunk> values_{};
};

}  // namespace

std::vector<Interface> find_interfaces(const Formula& formula, const Sites& sites, const Grid& grid,
                                       int axis) {
  std::vector<Interface> found;
  if (!can_jump(formula, {sites.variables[axis]})) return found;
  Bisection bisection(formula, sites, grid.axes[axis], axis);
  for (Index first = 0; first < sites.count; first += chunk)
    bisection.search(first, std::min(chunk, sites.count - first), found);
  return found;
}

}  // namespace hbvm
