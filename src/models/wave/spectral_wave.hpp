#pragma once

#include "models/wave/wave.hpp"
#include "system/series/series_twin.hpp"

namespace hbvm {

// The wave as the fields u and v, in series of sines and cosines.
Setup build_spectral_wave(const WaveInput& wave);

// Of a wave on finite differences.
TwinOffer twin_offer_of(const WaveInput& wave);

}  // namespace hbvm
