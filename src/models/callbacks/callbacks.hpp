#pragma once

#include "hbvm/systems.hpp"
#include "models/callbacks/sampled_rate.hpp"
#include "system/setup.hpp"

namespace hbvm {

// The models of systems given by callbacks. They throw OptionError.
Setup build_system(FirstOrderSystem system, double t, const std::vector<double>& y);
Setup build_system(SecondOrderSystem system, const std::vector<double>& u,
                   const std::vector<double>& v, TimeSpan span = {});

}  // namespace hbvm
