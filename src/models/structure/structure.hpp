#pragma once

#include <array>

#include "models/structure/force_derivatives.hpp"
#include "system/setup.hpp"

namespace hbvm {

// M u'' + C u' + K u + ∇V(u) = load(t), with V = Σ w_i φ((D u)_i). Empty matrices take their
// default. Each rank has its share of the rows of matrices and vectors, and all of `fixed`.
struct StructureInput {
  struct Load {
    std::vector<double> vector;
    Formula amplitude = 1;  // of t
  };
  struct Ground {                   // adds the load −M r a(t)
    std::vector<double> direction;  // r, also at the fixed unknowns
    Formula acceleration;           // a, of t
  };

  SparseMatrix stiffness;
  SparseMatrix mass;  // or its diagonal, as one column
  SparseMatrix damping;
  std::array<double, 2> rayleigh{};  // adds aM + bK to C
  std::vector<Index> fixed;          // counted from 1
  std::vector<Load> load;
  Formula potential;  // φ, of u
  SparseMatrix sampling;
  std::vector<double> weights;
  InitialField u;
  InitialField v;
  double start = 0;  // the time of u and v, at which massless unknowns balance the load
  std::vector<Ground> ground;
  double modal_damping = 0;  // adds this damping ratio to every mode of the free unknowns
};

Setup build_structure(StructureInput structure);

// With further forces: `add_forces` wraps the structure's model in one that has them, and returns
// the derivatives of all its forces.
using AddForces = FunctionRef<ForceDerivatives(std::unique_ptr<SecondOrderModel>& model)>;
Setup build_structure(StructureInput structure, AddForces add_forces);

}  // namespace hbvm
