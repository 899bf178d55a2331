#pragma once

#include "run/job.hpp"

// The one way from a problem to a run, for every front end.
namespace hbvm {

Kind kind_of_any(models::Any& model);

// Throws OptionError. What it understood is added to `facts`, if there are any.
Job prepare(Problem problem, Facts* facts = nullptr);

}  // namespace hbvm
