#pragma once

#include "models/potential/sampled_potential.hpp"

namespace hbvm {

// A second-order model whose force g is minus the gradient of a potential given by a formula. That
// may have a pointwise part and a sampled one; coupled_force() and its derivatives cover both.
class PotentialModel : public SecondOrderModel {
 public:
  Force force_kind() const final { return force_kind_; }
  void pointwise_force(Index tile, int stages, const double* u, double* g) const final;
  void pointwise_stiffness(Index tile, int stages, const double* u,
                           double* minus_dg_du) const final;
  void coupled_force(std::span<const double> times, ConstColumns u, Columns g) final;
  const SparseMatrix* force_stiffness(double t, ConstColumns u) final;
  bool force_derivative(std::span<const double> times, ConstColumns u, ConstColumns direction,
                        Columns out) final;
  KnownFormulas formulas() const final;
  Energy energy(double t, ConstColumns state) final;

  const Partition& partition() const { return partition_; }

  // This rank's rows of ∇²V at the one column u, into a matrix that is absent or was filled by an
  // earlier call.
  void potential_stiffness(ConstColumns u, SparseMatrix& matrix);

  // Throws OptionError unless the potential and its force are finite at the initial u.
  void check_potential(std::span<const double> u) const;

 protected:
  explicit PotentialModel(Index own_rows);

  void set_pointwise_potential(const Formula& potential, Sites sites);
  void set_sampled_potential(const Formula& potential,
                             std::vector<SampledPotential::Sampling> samplings, Sites sites);

  const SampledPotential* sampled_potential() const { return sampled_ ? &*sampled_ : nullptr; }

  // The samples' offsets may come from move_samples(): once, or from now on at every time.
  virtual void move_samples(double /*t*/, SampledPotential& /*potential*/) {}
  void place_samples(double t);
  void let_samples_move();

  // The terms of uᵀKu/2 − bᵀu in one tile.
  virtual void add_elastic_energy(Index tile, ConstColumns u, TileEnergy& energy) const = 0;

  KnownFormulas loads_;     // the derived model fills in those that it has
  Energy constant_energy_;  // a part of H that does not depend on the state

 private:
  void raise_degree(std::optional<int> degree);
  void for_each_time(std::span<const double> times, int stages,
                     FunctionRef<void(int first, int count)> visit);

  Partition partition_;
  Force force_kind_ = Force::none;
  bool samples_move_ = false;
  std::optional<LocalPotential> pointwise_;
  std::optional<SampledPotential> sampled_;
  SparseMatrix force_stiffness_;
};

}  // namespace hbvm
