#pragma once

#include "linalg/split_matrix.hpp"
#include "models/potential/local_potential.hpp"

namespace hbvm {

// V(u) = Σ_i φ_i((D u + offset)_i), with one or two such samplings as the arguments of φ. Two have
// the same pattern.
class SampledPotential {
 public:
  struct Sampling {
    std::string name;            // of φ's argument
    SparseMatrix matrix;         // the rows of this rank's sites
    std::vector<double> offset;  // from values that are held; empty for zero
  };

  SampledPotential(const Formula& potential, std::vector<Sampling> samplings, Sites sites,
                   const Partition& unknowns);

  Energy energy(ConstColumns u) const;
  void check(ConstColumns u) const;

  KnownFormulas::Forces known_forces() const;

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
    Block pull;                            // −∂φ/∂(this argument) at the sites, for a batch
    ReachedRows reached;                   // of D, by this rank's rows of Dᵀ
    std::vector<ColumnValues> curvatures;  // at those sites, with each argument in turn
  };
  class Samples;

  void gather(ConstColumns u) const;
  void spread_pulls(Columns out) const;
  void add_couplings(int a, int b, Index row, std::span<const std::int32_t> columns,
                     double* sums) const;

  LocalPotential local_;
  Partition unknowns_;
  std::vector<Map> maps_;
  Block curvature_;
  std::vector<double> sums_;  // for one row of ∇²V
};

}  // namespace hbvm
