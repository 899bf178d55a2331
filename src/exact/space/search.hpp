#pragma once

#include "exact/costs.hpp"
#include "exact/space/space.hpp"

namespace hbvm::exact {

// Grows a rational space until it meets the tolerance up to the end of the loads. One that is full
// before that serves for as long as it does meet it. If such restarts cannot be afforded, it serves
// to the end with the errors that it has.
//
// If it `may_give_up`, it throws Unfit once plain steps have turned out to be the best way.
// Returns nothing if the whole space or the polynomial has turned out to be the better way.
// `shift` is 0 or what the last leg left, and becomes that for the next. Throws Unfit and
// SingularMatrix.
std::optional<KeptSpace> search_space(const Outset& outset, Costs& costs, double& shift,
                                      bool may_give_up);

}  // namespace hbvm::exact
