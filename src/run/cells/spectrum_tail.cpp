#include "run/cells/spectrum_tail.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace hbvm {
namespace {

// A band this wide holds some waves of either parity, even on a small grid.
constexpr double finest_band = 0.1;
constexpr Index least_band = 2;

// Waves with less than this part of the power of a shorter one lie in a gap.
constexpr double gap_depth = 1e-4;

// A tail with less than this part of the power is rounding if its logarithm falls by less than the
// second from band to band.
constexpr double rounding_power = 1e-21, least_fall = 1.4;

Index top_of(std::span<const double> power) { return std::ssize(power) - 1; }

Index band_of(std::span<const double> power) {
  const Index top = top_of(power);
  const auto tenth = static_cast<Index>(std::ceil(finest_band * static_cast<double>(top)));
  return std::min(std::max(least_band, tenth), (top + 1) / 2);
}

double sum_of(std::span<const double> power) { return std::reduce(power.begin(), power.end()); }

// All that follows this index is allowed.
Index last_that_matters(std::span<const double> power, double allowed) {
  Index last = top_of(power);
  for (double sum = power[last]; last > 0 && sum <= allowed;) sum += power[--last];
  return last;
}

double with_band(double last) { return std::max(last + least_band, last / (1 - finest_band)); }

// The harmonics of cos(8x) leave most waves empty, and the next could pass over a narrow band and
// be aliased unseen. So the band must span the widest gap. The first harmonic of a product may be
// the third, which is twice as far from its parent as that is from the constant.
Index widest_gap(std::span<const double> power, Index last, Harmonics harmonics) {
  Index widest = 0, peak = last;
  double highest = power[last];
  for (Index index = last - 1; index > 0; --index) {
    if (power[index] < gap_depth * highest) continue;
    widest = std::max(widest, peak - index);
    highest = std::max(highest, power[index]);
    peak = index;
  }
  return std::max(widest, harmonics == Harmonics::by_products ? 2 * peak : 0);
}

// The logarithm of the power is continued as a parabola through three bands, if it bends down as a
// Gaussian's does, and otherwise as a line. The bands lie apart, since aliasing lifts the last.
double extrapolated(std::span<const double> power, double allowed) {
  const Index band = band_of(power), top = top_of(power);
  const auto held = static_cast<double>(top);
  const Index lag = std::min(2 * band, top - band);
  const auto level = [&](Index lags) {
    return std::log(sum_of(power.subspan(top + 1 - band - lags * lag, band)));
  };
  const double fall = level(1) - level(0), excess = level(0) - std::log(allowed);
  if (fall < least_fall && level(0) < std::log(rounding_power * sum_of(power))) return held;
  if (!(fall > 0) || std::isinf(fall)) return farthest_forecast * held;
  const double earlier_fall = 2 * lag + band <= top ? level(2) - level(1) : fall;
  const double bend = fall - std::clamp(earlier_fall, 0.0, fall), slope = fall + bend / 2;
  const double lags = 2 * excess / (slope + std::sqrt(slope * slope + 2 * bend * excess));
  const double last = static_cast<double>(top - band) + lags * static_cast<double>(lag);
  return std::clamp(with_band(last), held + 1, farthest_forecast * held);
}

}  // namespace

double power_of_shortest(std::span<const double> power) {
  return top_of(power) == 0 ? 0 : sum_of(power.last(band_of(power)));
}

double waves_holding(std::span<const double> power, double allowed) {
  return with_band(static_cast<double>(last_that_matters(power, allowed)));
}

double waves_needed(std::span<const double> power, double allowed, Harmonics harmonics) {
  if (power_of_shortest(power) > allowed) return extrapolated(power, allowed);
  const Index last = last_that_matters(power, allowed);
  const Index gap = harmonics == Harmonics::none ? 0 : widest_gap(power, last, harmonics);
  return std::max(with_band(static_cast<double>(last)), static_cast<double>(last + gap));
}

}  // namespace hbvm
