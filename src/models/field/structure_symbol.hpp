#pragma once

#include "models/spectral/derivatives.hpp"
#include "system/kind.hpp"

namespace hbvm {

// J from its rows of polynomials in d_x, d_y and d_z, or the canonical one if there are none.
// Throws OptionError unless it is skew-adjoint.
Symbol structure_symbol(const std::vector<Names>& rows, int fields, int axes,
                        const ModelInput& input);

}  // namespace hbvm
