#pragma once

#include "callbacks.hpp"
#include "io/problem/problem.hpp"

// All of these are called with the GIL.
namespace hbvm::python {

// The source of a hbvm._run.Request, with its overrides and its events that are formulas.
io::Document document_of(nb::handle request);

// `system` is None, or the callbacks that stand for the document's model.
io::ProblemFile problem_of(io::Document document, nb::handle system, Callbacks& callbacks);

}  // namespace hbvm::python
