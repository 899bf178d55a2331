#pragma once

#include "models/grid/laplacian.hpp"
#include "system/sites.hpp"

namespace hbvm {

// The places at which the bonds up to this length have their midpoints. A bond centred on a Neumann
// wall is never stretched, so the wall has none.
Positions midpoints(const Axis& axis, int reach);

// −div(c² grad u), with c taken at each bond's midpoint. It is never indefinite.
std::unique_ptr<Laplacian> wave_laplacian(const Grid& grid, const Formula& speed,
                                          std::vector<std::string>& notes);

}  // namespace hbvm
