#pragma once

#include "models/structure/structure_model.hpp"
#include "pencil/symmetric_solver.hpp"

namespace hbvm {

// The unknowns with a zero row of M. Their rows of the equation are constraints:
//   r = b + g(u) + load(t) − K u − C v = 0.
// An undamped row gives its unknown's u, and its time derivative gives v. A damped row gives v.
// All ranks call its methods together.
class MasslessUnknowns {
 public:
  // `rows` count this rank's unknowns from 0; `numbers` are the user's, for messages.
  MasslessUnknowns(StructureModel& model, std::vector<Index> rows, std::vector<Index> numbers);

  // Replaces their values in a state, u followed by v. Throws OptionError if none are consistent.
  void make_consistent(double t, std::span<double> state, std::vector<std::string>& notes);

  // The state with their values recomputed from the constraints, valid until the next call. Where
  // a potential makes those singular, it is the state as given. As integrated, they lose order
  // under a load or a potential, and in any case their velocities gather round-off step by step.
  ConstColumns recomputed(double t, std::span<const double> state);

 private:
  struct Group {
    std::vector<Index> rows;
    Index size = 0;  // over all ranks
    std::unique_ptr<SymmetricSolver> solver;
  };

  std::span<double> u() const { return state_[0]; }
  std::span<double> v() const { return state_[1]; }
  void take(std::span<const double> state);
  void give(std::span<double> state) const;

  SparseMatrix block_of(const SparseMatrix& a, const Group& rows, const Group& columns) const;
  void subtract_product(const Operator& a, int column);
  void set_residual(const Group& group, double t);
  void factor_tangent(Group& group);
  bool solve(const Group& group);

  bool solve_displacements(Group& group, double t);
  bool solve_velocities(Group& group, double t);
  bool solve_damped_velocities(double t);
  bool settle(double t);
  bool replace_all(double t);
  [[noreturn]] void refuse(double t);

  StructureModel& model_;
  std::vector<Index> numbers_;
  Group all_;
  Group undamped_;
  Group damped_;  // its solver is for C, and null unless that determines the velocities
  Block state_;
  Block residual_;
  Block term_;
  SparseMatrix curvature_;      // ∇²V; the model's own copy belongs to the integrator
  std::vector<double> change_;  // a value for each row of a group
  std::vector<double> step_;
};

}  // namespace hbvm
