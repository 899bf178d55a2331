#pragma once

#include <petscts.h>

#include "peer.hpp"

namespace bench {

inline void check(PetscErrorCode code) {
  if (code != 0) throw std::runtime_error(fmt::format("PETSc failed with code {}", int(code)));
}

inline TS fixed_steps_to_one(int steps) {
  TS ts = nullptr;
  check(TSCreate(PETSC_COMM_SELF, &ts));
  check(TSSetTimeStep(ts, 1.0 / steps));
  check(TSSetMaxSteps(ts, steps));
  check(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  return ts;
}

template <class Solve>
int run_petsc_peer(int argc, char** argv, Solve solve) {
  if (PetscInitializeNoArguments() != 0) return 1;
  const int status = run_peer(argc, argv, solve);
  return PetscFinalize() == 0 ? status : 1;
}

}  // namespace bench
