#pragma once

#include <string>

#include "hbvm/tableau.hpp"
#include "run/grid_study.hpp"
#include "run/order_study.hpp"

namespace hbvm::io {

std::string to_json(const Summary& summary);  // summary.json
std::string to_json(const OrderStudy& study);
std::string to_json(const GridStudy& study);
std::string to_json(const Tableau& tableau);

}  // namespace hbvm::io
