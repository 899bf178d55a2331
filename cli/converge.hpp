#pragma once

#include "io/results/convergence.hpp"

namespace hbvm::cli {

std::string describe_convergence(const io::Convergence& study);

}  // namespace hbvm::cli
