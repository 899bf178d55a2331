#pragma once

#include "models/structure/structure_model.hpp"
#include "pencil/symmetric_solver.hpp"

namespace hbvm {

// The unknowns with a zero row of M. Their rows of the equation are constraints:
//   r = b + g(u) + load(t) − K u − C v = 0.
// An undamped row gives its unknown's u, and its time derivative gives v. A damped row gives v.
class MasslessUnknowns {
 public:
  // The model's unknowns are the `free` ones among the user's, by whose numbers messages go.
  MasslessUnknowns(StructureModel& model, const Subset& massless, const Subset& free);

  // Replaces their values in a state, u followed by v. Throws OptionError if none are consistent.
  void make_consistent(double t, std::span<double> state, std::vector<std::string>& notes);

  // The state with their values recomputed from the constraints, valid until the next call. Where
  // a potential makes the constraints singular, it is the state as given. The integrated values are
  // worse: they lose order under a load or a potential, and their velocities gather round-off.
  ConstColumns recomputed(double t, std::span<const double> state);

  // SecondOrderModel::massless_response(). A potential counts only if it is quadratic.
  bool respond(Columns forces);

 private:
  // Some unknowns, and the factors of the matrix by which their rows are solved for them.
  struct Group {
    Subset unknowns;
    std::unique_ptr<SymmetricSolver> solver;
  };

  std::span<double> u() const { return state_[0]; }
  std::span<double> v() const { return state_[1]; }
  void take(std::span<const double> state);
  void subtract_product(const Operator& a, int column);
  void set_residual(const Group& group, double t);
  void factor_tangent(Group& group);
  std::optional<std::vector<double>> solve(const Group& group);
  bool correct_velocities(const Group& group);

  bool solve_displacements(Group& group, double t);
  bool solve_velocities(Group& group, double t);
  bool settle(double t);
  bool replace_all(double t);
  [[noreturn]] void refuse(double t);

  StructureModel& model_;
  std::vector<double> numbers_;  // the user's, of each massless unknown
  Group all_;
  Group undamped_;
  Group damped_;    // its solver is for C, and null unless that determines the velocities
  Group response_;  // all of them again, with the constant part of the tangent
  Block state_;
  Block residual_;
  Block term_;
  SparseMatrix curvature_;  // ∇²V; the model's own copy belongs to the integrator
};

}  // namespace hbvm
