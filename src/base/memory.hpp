#pragma once

namespace hbvm {

// The bytes that this process may have: the machine's, or less under a container's or its own
// limit. Not what is free just now, so that a choice made from it is the same on every run.
double available_memory();

}  // namespace hbvm
