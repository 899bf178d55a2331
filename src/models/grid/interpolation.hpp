#pragma once

#include <span>
#include <vector>

#include "system/grid.hpp"

// A field between the points of its grid: by its series on a spectral grid, and otherwise by a
// local polynomial whose order is well above that of the differences.
namespace hbvm {

// Of consecutive points along an axis. After the last comes the first again.
struct PointWeights {
  Index first = 0;
  std::vector<double> values;
};

// For the polynomial through the nodes 0, 1, …, count − 1.
std::vector<double> lagrange_weights(int count, double at);

PointWeights weights_at(const Axis& axis, int accuracy, double coordinate);

// Of one field, at the place that has these weights along the axes.
double value_at(const Grid& grid, std::span<const PointWeights> place,
                std::span<const double> field);

// A table of fields, at the points of another grid on the same domain.
std::vector<double> resampled(Grid from, const Grid& to, std::vector<double> table);

}  // namespace hbvm
