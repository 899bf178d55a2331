#pragma once

#include "models/structure/force_derivatives.hpp"
#include "models/structure/massless_damping.hpp"
#include "system/model.hpp"

namespace hbvm {

// The directions N without mass: the unknowns with a zero row of M, or the whole null space of an M
// that is singular off the axes. Along them the equation is a constraint:
//   Nᵀr = 0, where r = b + g(u) + load(t) − K u − C v.
// If a direction is undamped, that gives its u, and its time derivative gives v. Else it gives v.
class MasslessUnknowns {
 public:
  // The model's unknowns are the `free` ones among the user's, by whose numbers messages go.
  // `damping` may be null, and may leave out modal damping, which acts on mass alone.
  MasslessUnknowns(SecondOrderModel& model, const Operator* damping, ForceDerivatives derivatives,
                   MasslessGroup all, const Subset& free);

  // Replaces their values in a state, u followed by v. False if it finds no consistent ones.
  bool make_consistent(double t, std::span<double> state, std::vector<std::string>& notes);

  // After that has failed: throws OptionError, unless the state can be integrated as it is.
  void accept_as_given(double t, std::span<const double> state, std::vector<std::string>& notes);

  // The state with their values recomputed from the constraints, valid until the next call. Where
  // a potential makes the constraints singular, it is the state as given. The integrated values are
  // worse: they lose order under a load or a potential, and their velocities gather round-off.
  ConstColumns recomputed(double t, std::span<const double> state);

  // Replaces their accelerations in `a`, at the state that recomputed() has just given.
  // `second_rate` is that of g(u) + load(t) for a = 0. Where it fails, `a` stays as it is.
  void accelerate(double t, ConstColumns state, ConstColumns second_rate, Columns a);

  bool is_oblique() const { return all_.oblique(); }
  bool determines_velocities() const {
    return split_ && (split_->damped.empty() || split_->damped.factored());
  }

  // SecondOrderModel::massless_response(). A potential counts only if it is quadratic.
  bool respond(Columns forces);

 private:
  using Group = MasslessGroup;

  std::span<double> u() const { return state_[0]; }
  std::span<double> v() const { return state_[1]; }
  Group& undamped() { return split_->undamped; }
  Group& damped() { return split_->damped; }

  // Single unknowns under formulas, for which every solve is exact.
  bool is_plain() const { return derivatives_.exact && !all_.oblique(); }

  void take(std::span<const double> state);
  void subtract_product(const Operator& a, int column);
  void set_residual(double t, bool with_damping);
  void set_residual_rate(const Group& group, double t);
  SparseMatrix tangent(const Group& group, double t);
  void factor_tangent(Group& group, double t);
  bool correct_velocities(Group& group, int plain_passes, FunctionRef<void()> set_right_side);

  bool solve_displacements(Group& group, double t);
  bool solve_velocities(Group& group, double t);
  bool settle(double t);
  bool replace_all(double t);

  void split_by_damping(double t);
  bool damped_rows_held(double t, std::span<const double> state);
  bool start_from(double t, std::span<const double> state);
  void describe(std::vector<std::string>& notes);
  void require_balance(double t, std::span<const double> state);
  [[noreturn]] void refuse(double t);

  SecondOrderModel& model_;
  const Operator* damping_;
  ForceDerivatives derivatives_;
  std::vector<double> numbers_;  // the user's, of each unknown with a zero row
  Group all_;
  std::optional<MasslessSplit> split_;  // nothing if the constraints cannot be solved
  Block state_;
  Block residual_;
  Block term_;
  SparseMatrix curvature_;  // −∂g/∂u; the model's own copy belongs to the integrator
};

}  // namespace hbvm
