#pragma once

#include "models/local_potential.hpp"

namespace hbvm {

// V(u) = Σ_i φ_i((D u + offset)_i), with one or two such samplings as the arguments of φ.
class SampledPotential {
 public:
  struct Sampling {
    std::string name;  // of φ's argument
    SparseMatrix matrix;
    std::vector<double> offset;  // from values that are held; empty for zero
  };

  SampledPotential(const Formula& potential, std::vector<Sampling> samplings, Sites sites);

  Energy energy(ConstColumns u) const;
  void check(ConstColumns u) const;

  // g = −∇V, a column a stage.
  void force(ConstColumns u, Columns g);

  // out = −∇²V · direction, a column a stage.
  void force_derivative(ConstColumns u, ConstColumns direction, Columns out);

  // The pattern of ∇²V, with the whole diagonal, and its values at the one column u.
  SparseMatrix stiffness_pattern() const;
  void stiffness(ConstColumns u, SparseMatrix& matrix);

 private:
  static constexpr int batch = 8;  // stages at a time, so that scratch space does not grow with k

  struct Map {
    SparseOperator forward;
    SparseOperator transposed;
    std::vector<double> offset;
    Block pull;  // −∂φ/∂(this argument) at the sites, for a batch
  };
  class Samples;

  void spread_pulls(Columns out) const;

  LocalPotential local_;
  std::vector<Map> maps_;
  Block curvature_;
  Block dense_row_;
};

}  // namespace hbvm
