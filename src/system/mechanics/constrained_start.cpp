#include "system/mechanics/constrained_start.hpp"

#include <fmt/core.h>

#include <cmath>

#include "base/option_error.hpp"
#include "linalg/block_ops.hpp"

namespace hbvm {
namespace {

constexpr double round_off = std::numeric_limits<double>::epsilon();

constexpr double least_pivot = SmallModel::least_regularity;

// A start may miss a constraint by this part of its terms: enough for figures rounded to three
// digits. More is likely to be a mistake, which a projection would turn into another problem.
constexpr double largest_miss = 0.01;

// The function of this part that misses zero most, relative to its size.
std::pair<int, double> worst_of(Constraints& constraints, int part, double t,
                                std::span<const double> y) {
  const auto [values, sizes] = constraints.functions().at(t, y);
  std::pair<int, double> worst{0, 0};
  for (int a = 0, first = part * constraints.count(); a < constraints.count(); ++a) {
    const double miss = values[first + a] == 0 ? 0 : std::abs(values[first + a]) / sizes[first + a];
    if (!(miss <= worst.second)) worst = {a, miss};
  }
  return worst;
}

LaneLdl::Pivot weakest_at(Constraints& constraints, double t, std::span<const double> y) {
  constraints.forces_at(t, y);
  return constraints.weakest();
}

void check_independent(Constraints& constraints, double t, std::span<const double> y,
                       const ConstraintNames& names) {
  const LaneLdl::Pivot weakest = weakest_at(constraints, t, y);
  if (weakest.share > least_pivot) return;
  const std::string key = fmt::format("{}[{}]", names.key, weakest.row + 1);
  if (weakest_at(constraints, t, state_near(y, 0)).share > least_pivot) {
    throw OptionError(
        key,
        fmt::format("the initial configuration is singular: the gradient of this {0} is 0 there, "
                    "or depends on those of the other {0}s, so its force is not determined. Start "
                    "elsewhere, or take it out if the others already imply it",
                    names.noun));
  }
  throw OptionError(key,
                    fmt::format("this {0} is redundant: it holds nothing that the other {0}s leave "
                                "free, so its force is not determined. Take it out",
                                names.noun));
}

double largest_change(std::span<const double> before, std::span<const double> after) {
  double largest = 0;
  for (size_t i = 0; i < before.size(); ++i)
    largest = std::max(largest, std::abs(after[i] - before[i]));
  return largest;
}

}  // namespace

std::vector<double> state_near(std::span<const double> y, int seed) {
  constexpr double spread = 0.03;  // more could leave the formulas' domain
  std::vector<double> near(y.begin(), y.end());
  double usual = 0;
  for (const double value : y) usual += std::abs(value) / static_cast<double>(y.size());
  for (size_t i = 0; i < near.size(); ++i) {
    const auto random = static_cast<std::int64_t>(scrambled(seed * near.size() + i));
    near[i] += spread * 0x1p-63 * static_cast<double>(random) *
               (y[i] != 0   ? std::abs(y[i])
                : usual > 0 ? usual
                            : 1);
  }
  return near;
}

bool project(Constraints& constraints, double t, std::span<double> y) {
  constexpr int most_iterations = 30;
  constexpr double reached = 1e3 * round_off;  // one more step then ends at round-off
  for (const int part : {0, 1}) {
    double miss = worst_of(constraints, part, t, y).second;
    for (int count = 0; !(miss <= round_off); ++count) {
      if (count == most_iterations) return false;
      constraints.move_towards(part, t, y);
      if (miss <= reached) break;
      miss = worst_of(constraints, part, t, y).second;
    }
  }
  return true;
}

void constrain(Setup& setup, const Constraints::Input& input, double start,
               const ConstraintNames& names) {
  if (input.constraints.empty()) return;
  auto& model = dynamic_cast<SmallModel&>(*setup.model);
  const auto constraints = std::make_shared<Constraints>(model, input);
  model.keep(constraints, constraints->degree());
  std::vector<double>& y = setup.initial;
  const std::vector<double> given = y;
  for (const int part : {0, 1}) {
    const auto [worst, miss] = worst_of(*constraints, part, start, y);
    if (miss <= largest_miss) continue;
    const double value =
        constraints->functions().at(start, y).values[part * constraints->count() + worst];
    throw OptionError(
        fmt::format("{}[{}]", names.key, worst + 1),
        part == 0
            ? fmt::format("the initial positions are far off this {}: it is {:.3g} there, not 0",
                          names.noun, value)
            : fmt::format("the initial velocities are far off this {}: they change it at the rate "
                          "{:.3g}, not 0",
                          names.noun, value));
  }
  check_independent(*constraints, start, y, names);
  if (!project(*constraints, start, y)) {
    throw OptionError(names.key,
                      fmt::format("no state near the initial one meets all {}s; they may "
                                  "contradict each other",
                                  names.noun));
  }
  check_independent(*constraints, start, y, names);
  constraints->remember_gradients();
  if (y == given) return;
  const size_t half = y.size() / 2;
  setup.notes.push_back(
      fmt::format("The initial state was moved onto the {}s: a position by up to {:.2g}, and a "
                  "velocity or momentum "
                  "by up to {:.2g}.",
                  names.noun, largest_change(std::span(given).first(half), y),
                  largest_change(std::span(given).last(half), std::span(y).last(half))));
}

std::vector<Observable> constraint_forces(const Setup& setup) {
  Constraints* constraints = constraints_of(*setup.model);
  if (constraints == nullptr)
    throw OptionError("output.forces", "the model has no constraints or rods");
  // All are asked for at one state in turn, and one solve serves them.
  struct Known {
    double t = NAN;
    std::vector<double> y, forces;
  };
  const auto known = std::make_shared<Known>();
  std::vector<Observable> forces;
  forces.reserve(constraints->count());
  for (int a = 0; a < constraints->count(); ++a) {
    forces.push_back({fmt::format("force{}", a + 1), 0, [=](double t, std::span<const double> y) {
                        if (t != known->t || !std::ranges::equal(y, known->y)) {
                          const std::span<const double> found = constraints->forces_at(t, y);
                          *known = {t, {y.begin(), y.end()}, {found.begin(), found.end()}};
                        }
                        return known->forces[a];
                      }});
  }
  return forces;
}

}  // namespace hbvm
