#pragma once

#include <string_view>

#include "base/function_ref.hpp"
#include "base/ranks.hpp"

// The first rank alone writes files and messages. All ranks must make these calls.
namespace hbvm::io {

inline bool is_first_rank() { return ranks().rank() == 0; }

// The others wait for the work, and throw too if it does.
void on_first_rank(FunctionRef<void()> work);

// On the first rank, `sink` gets the bytes of each rank in turn. Those of the others come a
// mebibyte at a time.
void send_to_first_rank(std::string_view mine, FunctionRef<void(std::string_view)> sink);

}  // namespace hbvm::io
