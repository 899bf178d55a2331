#pragma once

#include "hbvm/options.hpp"
#include "io/problem/setting.hpp"

namespace hbvm::io {

// [time], [method] and [solver]. Ranges are left to check_options, and
// time.absolute_tolerance, which needs the model, to read_absolute_tolerance.
Options read_options(const Setting& root);

}  // namespace hbvm::io
