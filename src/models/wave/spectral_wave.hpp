#pragma once

#include "models/wave/wave.hpp"

namespace hbvm {

// The wave as the fields u and v, in series of sines and cosines.
Setup build_spectral_wave(const WaveInput& wave);

}  // namespace hbvm
