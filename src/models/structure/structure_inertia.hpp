#pragma once

#include "models/structure/structure_model.hpp"
#include "pencil/symmetric_solver.hpp"
#include "system/inertia.hpp"

namespace hbvm {

// The accelerations of a structure's free unknowns. M is factorized when a force first needs it.
class StructureInertia final : public Inertia {
 public:
  explicit StructureInertia(StructureModel& model);

  double fastest_rate(ConstColumns state) override;
  void balance(double t, ConstColumns state, Columns a) override;
  bool has_jump(double from, double to, double apart) const;
  void add_jump(double from, double to, double apart, Columns a) override;
  void follow_constraints(double t, ConstColumns state, Columns a) override;

 private:
  void add_solution(ConstColumns force, Columns a);
  void set_second_rate(double t, ConstColumns state, Columns out);

  StructureModel& model_;
  MasslessUnknowns* massless_;  // null if M is regular
  std::vector<double> masses_;  // its diagonal
  std::optional<SymmetricSolver> solver_;
  std::optional<double> linear_rate_;
  SparseMatrix curvature_;  // ∇²V
  Evaluator second_rates_;  // of the loads' amplitudes
  Block force_, term_, shifted_;
};

}  // namespace hbvm
