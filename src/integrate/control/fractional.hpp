#pragma once

#include "integrate/control/scheme.hpp"

// All that a run does differently under time.caputo, apart from its stepper.
namespace hbvm {

// Checks the options that go with time.caputo. Gives FHBVM(k,s), or nothing for an ordinary run.
std::optional<MethodChoice> choose_fractional_method(const Model& model, const Options& options);

// Steps that grow from a tiny one, and go on as fixed or adaptive steps.
std::unique_ptr<StepControl> make_graded_steps(const TimeOptions& time, int s);

// The tolerance to which those are graded.
double grading_tolerance(const TimeOptions& time, int s);

}  // namespace hbvm
