#pragma once

#include "arrays.hpp"

// Each part of the module hbvm._core, whose types are in hbvm/_core.pyi.
namespace hbvm::python {

void bind_runs(nb::module_& module);
void bind_stepping(nb::module_& module);

}  // namespace hbvm::python
