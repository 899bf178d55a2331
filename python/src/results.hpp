#pragma once

#include "arrays.hpp"
#include "io/store/stored_run.hpp"
#include "memory_store.hpp"

// A run as the dict that hbvm.Result is made from.
namespace hbvm::python {

nb::dict result_of(MemoryStore& store, const io::Problem& problem, io::Outcome outcome);
nb::dict result_of(const io::StoredRun& run, const nb::slice& states);

}  // namespace hbvm::python
