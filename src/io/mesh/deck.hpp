#pragma once

#include <string>

#include "hbvm/mesh.hpp"

namespace hbvm::io {

// The mesh of an Abaqus or CalculiX input deck. The points come instance by instance, and in each
// by their numbers. If a number is used twice, `nodes` is empty. Throws InputError with file and
// line.
Mesh read_deck(const std::string& path);

}  // namespace hbvm::io
