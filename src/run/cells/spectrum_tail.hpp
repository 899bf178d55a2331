#pragma once

#include <span>

#include "hbvm/sparse_matrix.hpp"

// How many waves a field needs along an axis, by its spectrum there. `power` has the sum of the
// squared coefficients for each index of a wave, from the constant on. A grid is fine enough if its
// shortest tenth of the waves holds no more power than is `allowed`.
namespace hbvm {

double power_of_shortest(std::span<const double> power);

// From a spectrum that goes on for long enough.
double waves_holding(std::span<const double> power, double allowed);

// What can bring about waves that are shorter than those present.
enum class Harmonics { none, by_coefficients, by_products };

// From the spectrum on a run's grid. Where that is too short, its decay is extrapolated, but no
// further than to `farthest_forecast` times its length.
double waves_needed(std::span<const double> power, double allowed, Harmonics harmonics);
constexpr double farthest_forecast = 2;

}  // namespace hbvm
