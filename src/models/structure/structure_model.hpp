#pragma once

#include "models/potential/potential_model.hpp"
#include "models/structure/gauges.hpp"

namespace hbvm {

class MasslessUnknowns;

// The equations of a structure's free unknowns. The input has been checked.
class StructureModel final : public PotentialModel {
 public:
  StructureModel(StructureInput structure, const Unknowns& unknowns);

  const Operator* mass() const override { return mass_ ? &*mass_ : nullptr; }
  const Operator* damping() const override;
  const Operator& stiffness() const override { return *stiffness_; }
  const Block* constant_force() const override { return held_force_ ? &*held_force_ : nullptr; }

  // C is aM + bK, plus the user's own matrix, plus the modal damping. On a fine mesh the entries of
  // that sum round aM away, so its parts are kept too. Either operator may be null.
  const std::array<double, 2>& rayleigh() const { return rayleigh_; }
  const Operator* damping_but_rayleigh() const;  // the user's own matrix alone
  const Operator* damping_but_modal() const { return damping_ ? &*damping_ : nullptr; }

  // The ratio ζ in M Φ 2ζω Φᵀ M, for the modes of (K, M). That matrix is dense, so damping() finds
  // all modes when it is first called, and leaves them out if the structure is too large.
  double modal_damping() const { return modal_damping_; }
  bool damping_lacks_modal() const;

  bool has_load() const override { return load_vectors_.has_value(); }
  void load(std::span<const double> times, Columns out) override;
  const SparseOperator& load_vectors() const { return *load_vectors_; }  // a column a load
  const std::vector<Formula>& amplitudes() const { return loads_.loads; }
  std::vector<double> amplitudes_at(double t) const;
  ForceDerivatives force_derivatives();
  std::optional<SeparatedLoad> separated_load() const override;
  std::optional<Springs> springs(int most) const override;

  void set_massless(std::shared_ptr<MasslessUnknowns> massless) { massless_ = std::move(massless); }
  MasslessUnknowns* massless() const { return massless_.get(); }
  bool massless_response(Columns forces) override;

  // What a run reads of the motion beside its state. They are set before it starts, or stay null.
  const Supports& supports() const { return supports_; }
  void set_gauges(std::span<const Gauge> wanted) { gauges_.emplace(*this, wanted); }
  const Gauges* gauges() const { return gauges_ ? &*gauges_ : nullptr; }

 private:
  void add_elastic_energy(Index tile, ConstColumns u, TileEnergy& energy) const override;
  void set_supports(StructureInput& structure, const SparseMatrix& damping);
  void set_held_values(const SparseMatrix& stiffness, const Unknowns& unknowns);
  void set_loads(const std::vector<StructureInput::Load>& loads, const Unknowns& unknowns);
  void set_potential(const StructureInput& structure, const Unknowns& unknowns);

  std::optional<SparseOperator> mass_;
  std::optional<SparseOperator> damping_;
  std::array<double, 2> rayleigh_{};
  std::optional<SparseOperator> other_damping_;  // only beside Rayleigh's
  double modal_damping_ = 0;
  mutable std::optional<SparseOperator> damping_with_modal_;
  std::optional<SparseOperator> stiffness_;
  std::optional<Block> held_force_;
  std::optional<SparseOperator> load_vectors_;
  Evaluator amplitudes_;
  Evaluator rates_;
  Block factors_;                // of the load vectors, a column a time
  Formula potential_;            // φ
  std::vector<double> weights_;  // of this rank's sites of the potential; none if all are 1
  std::shared_ptr<MasslessUnknowns> massless_;  // null if M is regular
  Supports supports_;
  std::optional<Gauges> gauges_;
};

}  // namespace hbvm
