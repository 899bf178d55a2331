#pragma once

#include "callbacks.hpp"
#include "io/problem/problem.hpp"

// All of these are called with the GIL.
namespace hbvm::python {

// The source of a hbvm._run.Request, with its overrides and its events that are formulas.
io::Document document_of(nb::handle request);

// A system of callbacks, with the tables time, method, solver and output.
io::Problem system_problem(nb::handle system, io::Document tables, Callbacks& callbacks);

Options read_options(const io::Document& tables);

}  // namespace hbvm::python
