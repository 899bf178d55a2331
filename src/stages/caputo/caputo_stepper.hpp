#pragma once

#include "stages/stepper.hpp"

namespace hbvm {

// Takes steps of FHBVM(k,s) for the order options.time.caputo. They follow on from time.start.
// With `fixed_step`, the error estimate serves only to grade the first step, and takes the state as
// one field.
std::unique_ptr<Stepper> make_caputo_stepper(Model& model, int k, int s, const Options& options,
                                             bool fixed_step);

}  // namespace hbvm
