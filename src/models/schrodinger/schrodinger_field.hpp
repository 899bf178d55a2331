#pragma once

#include "models/schrodinger/schrodinger.hpp"
#include "system/series/series_twin.hpp"

namespace hbvm {

// Spectral accuracy, a potential of t, absorption and a kept norm all need the equation as the
// fields re and im, in series of sines and cosines. Those serve differences too.
bool needs_series(const SchrodingerInput& model);
Setup build_schrodinger_field(const SchrodingerInput& model);

// For a model on stencils, whose state has re and im of each point side by side.
TwinOffer twin_offer_of(const SchrodingerInput& model);

}  // namespace hbvm
