#pragma once

#include "models/structure/structure.hpp"
#include "system/kind.hpp"

// From the loads as users give them, by unknowns and labels too, to this rank's rows of vectors.
// Both take the model's arrays, and throw OptionError.
namespace hbvm {

std::vector<StructureInput::Load> take_loads(models::Structure& model, const ModelInput& input);

std::vector<StructureInput::Ground> take_ground(models::Structure& model, const ModelInput& input,
                                                std::vector<std::string>& notes);

}  // namespace hbvm
