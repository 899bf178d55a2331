#pragma once

#include "arrays.hpp"
#include "hbvm/output.hpp"

namespace hbvm::python {

// A run as the dict that hbvm.Result is made from. Its summary is given in JSON.
nb::dict result_of(Result result, const std::string& summary);

}  // namespace hbvm::python
