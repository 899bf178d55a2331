#pragma once

#include "io/problem/setting.hpp"
#include "system/kind.hpp"

namespace hbvm::io {

// Enters each record of the table into the scope, in the order written, and adds a fact for it.
// Every rank gets the whole of each record.
void read_records(const Setting& records, Scope& scope, Facts& facts);

}  // namespace hbvm::io
