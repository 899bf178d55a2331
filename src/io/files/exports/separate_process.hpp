#pragma once

#include <string_view>

#include "base/function_ref.hpp"
#include "io/files/mapping.hpp"

namespace hbvm::io {

using Send = FunctionRef<void(std::string_view)>;

// Runs `work` in a copy of this process that cannot print, and collects what it sends. A
// ContentError of the work is thrown here. Returns false if the copy crashed, or used more than so
// many seconds of the processor.
bool run_in_separate_process(FunctionRef<void(const Send&)> work, double seconds, Spool& received);

}  // namespace hbvm::io
