#pragma once

#include <memory>

#include "models/spectral/derivatives.hpp"
#include "system/setup.hpp"

// A state that holds the coefficients of all fields for one mode after another.
namespace hbvm {

// A set-up that lacks only its model. The initial values have the layout's fields, in order.
Setup spectral_setup(const std::shared_ptr<const Series>& series, Layout layout,
                     const std::vector<InitialField>& initial);

}  // namespace hbvm
