#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "hbvm/options.hpp"
#include "system/grid.hpp"

// The sizes that an automatic grid may take.
namespace hbvm {

using Cells = std::vector<int>;  // along each axis

Cells cells_of(const Grid& grid);
std::string cells_text(const Cells& cells);  // "64 x 48"

// The part of a field that the shortest waves of a well chosen grid hold.
double grid_tolerance(const TimeOptions& time);

// The least size from `cells` on whose transforms are quick.
int quick_size(double cells);

// The cells with which an axis holds the waves up to this index.
double cells_holding(const Axis& axis, double waves);

// What follows the grids that a run has outgrown, if the last should have had `needed` cells. There
// is none if it would be too large to start unasked.
std::optional<Cells> next_cells(const std::vector<Cells>& outgrown, std::span<const double> needed);

}  // namespace hbvm
