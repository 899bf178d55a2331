#include "system/variable_names.hpp"

#include <fmt/core.h>

#include <set>

#include "base/option_error.hpp"
#include "formula/parser.hpp"

namespace hbvm {

void check_variable_names(const std::vector<std::string>& names, const std::string& key,
                          const std::vector<std::string>& taken) {
  if (names.empty()) throw OptionError(key, "needs at least one name");
  std::set<std::string> seen(taken.begin(), taken.end());
  for (const std::string& name : names) {
    try {
      check_name(name);
    } catch (const InputError& error) {
      throw OptionError(key, error.what());
    }
    if (name == "t") throw OptionError(key, "the name 't' is taken by the time");
    if (!seen.insert(name).second) {
      throw OptionError(key, fmt::format("the name '{}' is given twice", name));
    }
  }
}

}  // namespace hbvm
