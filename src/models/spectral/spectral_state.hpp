#pragma once

#include <memory>

#include "models/spectral/sampler.hpp"
#include "system/setup.hpp"

// A state that holds the coefficients of all fields for one mode after another.
namespace hbvm {

// Turns a state into its table and back.
class SeriesConverter {
 public:
  SeriesConverter(const Series& series, int fields);

  void to_table(std::span<const double> state, std::span<double> table);
  std::vector<double> to_state(std::vector<double> table);

 private:
  Index modes_;
  std::vector<Sampler> samplers_;
};

// A set-up that lacks only its model. The initial values have the layout's fields, in order.
Setup spectral_setup(const std::shared_ptr<const Series>& series, Layout layout,
                     const std::vector<InitialField>& initial);

}  // namespace hbvm
