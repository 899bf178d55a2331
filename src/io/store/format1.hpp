#pragma once

#include <deque>
#include <map>
#include <string>
#include <string_view>

#include "hbvm/state_shape.hpp"

// How files of format 1 are brought up to date. Nothing here may change, since those files do not.
namespace hbvm::io {

// A checkpoint's entries, by name. A list of texts repeats its name.
using CheckpointEntries = std::multimap<std::string, std::string_view>;

// Rewrites them as format 2 has them. New values are kept in `storage`. Throws ContentError.
void upgrade_from_format1(CheckpointEntries& entries, std::deque<std::string>& storage);

// Format 1 did not say how fields belong together, but its kinds of model can be told by these.
StateShape::Pairing pairing_in_format1(StateShape::Form form, std::string_view first_field);

}  // namespace hbvm::io
