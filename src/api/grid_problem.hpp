#pragma once

#include "api/problem.hpp"
#include "run/grid_study.hpp"

// A problem on grids that its user has not named.
namespace hbvm {

inline constexpr const char* needs_formula_for_new_grids =
    "must be a formula for cells = \"auto\" and for converge --grid, since values fit only one "
    "grid";

bool has_automatic_cells(const models::Any& model);
Problem with_cells(Problem problem, const Cells& cells);

// As prepare(), on the grid that the problem's formulas ask for.
Job on_automatic_grid(Problem problem, Facts* facts, const Reread& reread);

// Without `halvings`, the fewer the more axes there are. Throws OptionError.
GridStudy converge_in_space(Problem problem, std::optional<int> halvings);

}  // namespace hbvm
