#pragma once

#include "models/spectral/field_model.hpp"
#include "system/series/series_twin.hpp"

namespace hbvm {

// Of the values in the state of a model on stencils.
enum class TwinOrder { by_field, by_point };

// Whether its potential can have a narrow peak, on too many points to search. The long steps of a
// twin are then no default.
bool may_step_over_peaks(const FieldInput& field);

std::unique_ptr<SeriesTwin> twin_of(const FieldInput& field, TwinOrder order);

}  // namespace hbvm
