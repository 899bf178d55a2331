#pragma once

#include "io/problem/setting.hpp"
#include "system/kind.hpp"

namespace hbvm::io {

// Fills the members that the keys point to; an absent key leaves the default. It refuses any other
// key, and returns the table for the sake of the special ones. Matrices are noted in the facts.
Setting read_keys(const Setting& table, const Keys& keys, Facts& facts);

}  // namespace hbvm::io
