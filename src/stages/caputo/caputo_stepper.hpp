#pragma once

#include "stages/stepper.hpp"

namespace hbvm {

// Takes steps of FHBVM(k,s) for the order options.time.caputo. They follow on from time.start.
std::unique_ptr<Stepper> make_caputo_stepper(Model& model, int k, int s, const Options& options);

}  // namespace hbvm
