#pragma once

#include "api/problem.hpp"
#include "run/tangents/variations.hpp"

namespace hbvm {

// For a problem that asks for tangents, and the job that was built from a copy of it. Throws
// OptionError.
std::shared_ptr<const Variations> variations_of(Problem problem, const Job& job,
                                                const Reread& reread);

}  // namespace hbvm
