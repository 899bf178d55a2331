#pragma once

#include <hwy/targets.h>

#include <cstdint>

namespace hbvm {

// Runs on each instruction set that this processor has.
template <class Check>
void on_every_target(const Check& check) {
  for (std::int64_t left = hwy::SupportedTargets(); left != 0; left &= left - 1) {
    hwy::SetSupportedTargetsForTest(left);
    hwy::GetChosenTarget().DeInit();
    check();
  }
  hwy::SetSupportedTargetsForTest(0);
  hwy::GetChosenTarget().DeInit();
}

}  // namespace hbvm
