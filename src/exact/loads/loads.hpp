#pragma once

#include "exact/linear_system.hpp"
#include "exact/loads/load_series.hpp"

namespace hbvm::exact {

// The forces on a linear system, as Σ vectors_l · a_l(t). Vector 0 is the constant force, and may
// be zero.
struct Loads {
  Block vectors;
  LoadSeries series;
};

double load_accuracy(const TimeOptions& time);  // relative

// From time.start to time.end, or as far as bounded memory allows. A load that is no sum of
// formulas times vectors is sampled, and its vectors are found on the way. Throws Unfit.
Loads follow_loads(const LinearSystem& system, const TimeOptions& time);

}  // namespace hbvm::exact
