#pragma once

#include <functional>
#include <optional>

#include "run/job.hpp"

namespace hbvm {

// One of the names in sensitivities.of.
struct Variation {
  std::string name;
  std::optional<Index> entry;  // of the state, if the name changes only that initial value
  double value = 0;
  double unit = 1;  // a change of this size is a large one
};

// The derivatives of a small system y' = f(t, y, g), where g is the polynomial part of ∇H in a
// Poisson system, and is absent in the others.
struct VariationalEquations {
  struct Part {
    std::vector<Formula> values;
    std::vector<Partials> by_input;      // of each value; the inputs are y, and then g
    std::vector<Partials> by_variation;  // likewise, by the place among the variations
  };

  Names inputs;
  Part rates, gradient;
  std::vector<std::vector<double>> initial;  // the state's derivative by each variation
};

// How a job depends on the names in sensitivities.of.
struct Variations {
  std::vector<Variation> names;

  // The job with another value for a name that is no entry. Throws InputError.
  std::function<Job(size_t name, double value)> job_at;

  std::optional<VariationalEquations> equations;  // where they say all
};

}  // namespace hbvm
