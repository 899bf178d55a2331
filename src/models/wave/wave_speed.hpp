#pragma once

#include "models/grid/laplacian.hpp"
#include "system/setup.hpp"

namespace hbvm {

// −div(c² grad u), with c taken at each bond's midpoint. It is never indefinite.
std::unique_ptr<Laplacian> wave_laplacian(const Grid& grid, const Formula& speed,
                                          std::vector<std::string>& notes);

}  // namespace hbvm
