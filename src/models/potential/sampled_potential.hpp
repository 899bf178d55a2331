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

  Index sites() const { return local_.sites(); }
  Energy energy(ConstColumns u) const;
  void check(ConstColumns u) const;

  KnownFormulas::Forces known_forces() const;

  // Of the first sampling: this rank's rows of Dᵀ, and the offsets of its sites or none.
  const SparseMatrix& transposed() const { return maps_[0].transposed.matrix(); }
  const std::vector<double>& offsets() const { return maps_[0].offset; }

  std::vector<double>& offsets_of(size_t sampling) { return maps_[sampling].offset; }

  // g = keep·g − ∇V, a column a stage.
  void force(ConstColumns u, Columns g, double keep);

  // out = keep·out − ∇²V · direction, a column a stage.
  void force_derivative(ConstColumns u, ConstColumns direction, Columns out, double keep);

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
    std::vector<WeightedProduct> couplings;  // Dᵀ diag(∂²φ) D', with each sampling D' in turn
  };
  template <int Stages = batch>
  struct Buffers;

  void gather(ConstColumns u) const;
  void spread_pulls(Columns out, double keep) const;

  LocalPotential local_;
  Partition unknowns_;
  std::vector<Map> maps_;
  Block curvature_;
  std::vector<double> mixed_;  // the two mixed couplings in one row of ∇²V
};

}  // namespace hbvm
