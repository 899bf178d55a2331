#pragma once

#include <string>
#include <vector>

namespace hbvm {

// Throws OptionError unless these are names that a formula can use, and none is given twice or is
// among those `taken`.
void check_variable_names(const std::vector<std::string>& names, const std::string& key,
                          const std::vector<std::string>& taken = {});

}  // namespace hbvm
