#pragma once

#include "run/grid_study.hpp"
#include "run/order_study.hpp"

namespace hbvm::cli {

std::string describe_convergence(const OrderStudy& study);
std::string describe_convergence(const GridStudy& study);

}  // namespace hbvm::cli
