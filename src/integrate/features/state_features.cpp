#include "integrate/features/state_features.hpp"

#include <algorithm>
#include <cmath>

#include "base/ranks.hpp"
#include "integrate/features/search.hpp"
#include "stages/convergence.hpp"

namespace hbvm {
namespace {

// What falls off no faster than 1/r² is felt from afar, as gravity is, so it needs no watching.
constexpr double visible_falloff = 2;

// Ending on a kink takes about four solves. Sites that meet theirs together count as one.
constexpr int most_sightings = 8;
constexpr double together = 1e-9;

// The search for a point that is clear of a kink at the start moves on by at most this part of a
// step.
constexpr double clear_stride = 0.125;

bool is_point(Interval range) { return range.low == range.high; }

// How far a polynomial may lie from the solution: by its last term, or by rounding.
double blur_of(const double* terms, int degree) {
  constexpr int least_telling_degree = 4;  // below it the last term is the motion itself
  const double last = degree < least_telling_degree ? 0 : std::abs(terms[degree]) / (2 * degree);
  return last + round_off * std::abs(terms[0]);
}

}  // namespace

StateFeatures::StateFeatures(const KnownFormulas& formulas) {
  for (const KnownFormulas::Forces& forces : formulas.forces) {
    Features found = features_of(forces.formulas, forces.moving, visible_falloff);
    found.branches.insert(found.branches.end(), found.samples.begin(), found.samples.end());
    if (!forces.may_hide_peaks) found.heights.clear();
    if (found.branches.empty() && found.heights.empty()) continue;
    std::vector<std::string> inputs{"t"};
    inputs.insert(inputs.end(), forces.moving.begin(), forces.moving.end());
    inputs.insert(inputs.end(), forces.fixed.begin(), forces.fixed.end());
    Family family{forces, FeatureBounds(found.branches, found.heights, inputs)};
    for (int i = 1; i < std::ssize(inputs); ++i) {
      if (family.bounds.uses(i)) family.used_inputs.push_back(i);
    }
    families_.push_back(std::move(family));
  }
}

StateFeatures::Sighting StateFeatures::look_along(const Path& path, double t, double h,
                                                  double reach) {
  const int degree = path.degree();
  const double least = least_fraction(t, h);
  if (least >= 1) return {};
  const PathPart whole(degree, 0, reach);
  double first_kink = INFINITY, first_peak = INFINITY;
  int sightings = 0;
  const auto note = [&](std::optional<double> at, double& first) {
    if (!at) return;
    sightings += std::abs(*at - first) > together ? 1 : 0;
    first = std::min(first, *at);
  };

  for (Family& family : families_) {
    FeatureBounds& bounds = family.bounds;
    family.forces.visit_sites(path, [&](const double* terms) {
      const auto set_part = [&](const PathPart& part) {
        for (const int i : family.used_inputs)
          bounds.inputs()[i] = part.range(terms + Index{i - 1} * (degree + 1), 1);
      };
      const auto set = [&](double from, double to) {
        bounds.inputs()[0] = hull({t + from * h, t + from * h}, {t + to * h, t + to * h});
        from == 0 && to == reach ? set_part(whole) : set_part(PathPart(degree, from, to));
      };
      const auto branch = [&](double from, double to) { return set(from, to), bounds.branch(); };
      const auto heights = [&](double from, double to) {
        return set(from, to), bounds.height_ranges();
      };
      const auto is_clear_at = [&](double fraction) {
        set(fraction, fraction);
        for (const int i : family.used_inputs) {
          const double blur = blur_of(terms + Index{i - 1} * (degree + 1), degree);
          bounds.inputs()[i] = {bounds.inputs()[i].low - blur, bounds.inputs()[i].high + blur};
        }
        return is_point(bounds.branch());
      };
      // A step that starts on a kink, to within the path's error, may cross it only in appearance.
      if (bounds.has_branches() && !is_point(branch(0, reach))) {
        double from = least;
        while (from < 1 && !is_clear_at(from)) from = std::min(8 * from, from + clear_stride);
        if (from < 1) note(first_change(branch, from, reach, round_off / 2), first_kink);
      }
      if (bounds.heights() > 0)
        note(first_hidden_peak(bounds.heights(), heights, least, 1), first_peak);
      return sightings <= most_sightings;
    });
  }

  if (sum_over_ranks(static_cast<double>(sightings)) > most_sightings) return {.crowded = true};
  first_kink = -max_over_ranks(-first_kink);
  first_peak = -max_over_ranks(-first_peak);
  if (std::isinf(std::min(first_kink, first_peak))) return {};
  return {std::min(first_kink, first_peak), first_kink <= first_peak};
}

}  // namespace hbvm
