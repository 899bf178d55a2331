#pragma once

#include "hbvm/petsc.hpp"
#include "hbvm/systems.hpp"
#include "petsc/communicator.hpp"

// From PETSc's objects to this rank's rows, as the core takes them.
namespace hbvm::petsc {

std::vector<double> own_rows(Vec vector);
void set_own_rows(Vec vector, In values);

// These throw OptionError, and must not outlive the communicator. `like` is a state.
hbvm::FirstOrderSystem on_own_rows(const FirstOrderSystem& system, Vec like, Communicator& ranks);
hbvm::SecondOrderSystem on_own_rows(const SecondOrderSystem& system, Vec like, Communicator& ranks);

}  // namespace hbvm::petsc
