#pragma once

#include <memory>

#include "models/spectral/derivatives.hpp"
#include "system/setup.hpp"

// What all models share whose state holds the coefficients of series.
namespace hbvm {

// Where a state has its fields: side by side for each mode, or as the u and v of one field.
enum class Arrangement { interleaved, one_after_another };

// A set-up that lacks only its model. The initial values have the layout's fields, in order.
Setup spectral_setup(const std::shared_ptr<const Series>& series, Layout layout, Arrangement arrangement,
                     const std::vector<InitialField>& initial);

// For each axis, the largest part that any field has in its shortest waves. Once the series
// converges, that is about the error which the grid causes.
std::vector<double> shortest_parts(const Series& series, ConstColumns state, int interleaved_fields);

}  // namespace hbvm
