#pragma once

#include "models/potential/sampled_potential.hpp"

namespace hbvm {

// The terms of a potential that hold u_x, on a grid of one axis. They are taken at the midpoints of
// the shortest bonds, where u and u_x are linear in the unknowns and in the two walls' values.
class GradientTerms {
 public:
  GradientTerms(const Grid& grid, const Formula& terms);

  // Of u, u_x and the variables of sites().
  const Formula& formula() const { return formula_; }
  const Sites& sites() const { return sites_; }

  // With the walls at zero.
  std::vector<SampledPotential::Sampling> samplings() const;

  // Sets what the walls at these values add to the samplings.
  void place_walls(double low, double high, SampledPotential& potential) const;

 private:
  // left · (u on the left) + right · (u on the right)
  struct Argument {
    const char* name;
    double left;
    double right;
  };

  Axis axis_;
  Positions midpoints_;
  Partition rows_;
  Formula formula_;
  Sites sites_;
  std::vector<Argument> arguments_;
};

}  // namespace hbvm
