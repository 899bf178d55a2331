#pragma once

#include <string>

#include "hbvm/tableau.hpp"
#include "io/results/convergence.hpp"
#include "io/results/run.hpp"

namespace hbvm::io {

std::string to_json(const Outcome& outcome);  // summary.json
std::string to_json(const Convergence& study);
std::string to_json(const Tableau& tableau);

}  // namespace hbvm::io
