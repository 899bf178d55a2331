#pragma once

#include "run/order_study.hpp"

namespace hbvm::cli {

std::string describe_convergence(const OrderStudy& study);

}  // namespace hbvm::cli
