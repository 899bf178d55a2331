#pragma once

#include <string>
#include <vector>

namespace hbvm::cli {

// The hbvm command, given the words after its name. Returns the exit status, and never throws.
int run_command(const std::vector<std::string>& words);

}  // namespace hbvm::cli
