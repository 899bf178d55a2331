#pragma once

#include "models/potential/potential_model.hpp"
#include "models/structure/structure.hpp"

namespace hbvm {

// This rank's unknowns of a structure, counted from its first, and the values at which the fixed
// ones are held.
struct Unknowns {
  Partition all;
  bool any_fixed = false;  // on any rank
  std::vector<Index> free;
  std::vector<Index> fixed;
  std::vector<double> held;  // for every unknown; zero where it is free
};

// The equations of a structure's free unknowns. The input has been checked.
class StructureModel final : public PotentialModel {
 public:
  StructureModel(StructureInput structure, const Unknowns& unknowns);

  const Operator* mass() const override { return mass_ ? &*mass_ : nullptr; }
  const Operator* damping() const override { return damping_ ? &*damping_ : nullptr; }
  const Operator& stiffness() const override { return *stiffness_; }
  const Block* constant_force() const override { return held_force_ ? &*held_force_ : nullptr; }

  bool has_load() const override { return load_vectors_ != nullptr; }
  void load(std::span<const double> times, Columns out) override;
  void load_rate(double t, Columns out);

  Energy energy(double t, ConstColumns state) override;

 private:
  void set_held_values(const SparseMatrix& stiffness, const Unknowns& unknowns);
  void set_loads(const std::vector<StructureInput::Load>& loads, const Unknowns& unknowns);
  void set_potential(const StructureInput& structure, const Unknowns& unknowns);

  std::optional<SparseOperator> mass_;
  std::optional<SparseOperator> damping_;
  std::unique_ptr<SparseOperator> stiffness_;
  std::optional<Block> held_force_;
  Energy held_energy_;                            // of the fixed unknowns among themselves
  std::unique_ptr<SparseOperator> load_vectors_;  // a column a load
  Evaluator amplitudes_;
  Evaluator rates_;
  Block factors_;  // of the load vectors, a column a time
};

}  // namespace hbvm
