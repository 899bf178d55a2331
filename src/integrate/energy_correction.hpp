#pragma once

#include "linalg/split_vector.hpp"
#include "system/model.hpp"

namespace hbvm {

// Gives a state between two steps the energy that it should have. It stretches the velocities and
// the positions, or a small system's single variables, by the least factors that will do; these
// differ from 1 by about the state's own error. No run goes on from such a state.
class EnergyCorrection {
 public:
  EnergyCorrection(Model& model, const RowShares& shares)
      : model_(model),
        by_variable_(model.traits().measure != Model::Measure::by_field && shares.processes == 1) {}

  // Returns the energy that the state then has. Near a stationary point of H it may stay as it is.
  double apply(double t, Columns state, const AccurateSum& target);

 private:
  void stretch(int part, double by, Columns state) const;

  Model& model_;
  bool by_variable_;
  int parts_ = 0;
  Block original_;
  std::vector<double> slopes_;  // of H, as each part is stretched
};

}  // namespace hbvm
