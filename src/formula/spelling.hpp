#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace hbvm {

// The known word that `word` most likely misspells, if any is near enough.
std::optional<std::string> nearest_word(std::string_view word,
                                        const std::vector<std::string>& known);

}  // namespace hbvm
