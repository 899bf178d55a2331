#pragma once

#include <memory>

#include "stages/error_norm.hpp"
#include "stages/statistics.hpp"
#include "stages/step_state.hpp"
#include "system/model.hpp"
#include "system/path.hpp"

namespace hbvm {

// The solvers that a stepper chose, and why.
struct SolverPlan {
  Summary::Solver solver;
  MatrixEquation fallback = MatrixEquation::direct;  // if fixed-point iteration fails
  double fixed_point_budget = INFINITY;  // iterations a step, past which the fallback is quicker
  double bytes = 0;
  std::vector<std::string> reasons;
};

// Holds a state, and takes single steps from it. The contract:
//
// - solve() makes a trial step from the state, in place of the last one. It never moves the state,
//   whether it succeeds or fails, so a trial that is not wanted needs no call at all.
// - A trial that has succeeded is the latest step. end(), work(), interpolate() and trace() read
//   it, any number of times and in any order, until the next solve().
// - accept() moves the state to the end of the latest step, and take_back() returns it to the
//   start. No other call takes a step.
//
// A new stepper implements the three pure methods. The other virtual ones have defaults that work;
// one that overrides set_state(), accept(), take_back() or exchange() calls the default too. Error
// estimates and the like are optional: see abilities.hpp.
class Stepper {
 public:
  virtual ~Stepper() = default;

  // A state is this rank's rows of y, or of u followed by those of v.
  virtual void set_state(std::span<const double> values);
  ConstColumns state() const { return state_.now(); }
  const RowShares& shares() const { return state_.shares; }

  // For about this many steps of size h from the state. A run calls it before its first step.
  virtual SolverPlan choose_solvers(double t, double h, double steps) = 0;

  // Whether a new step size costs much more than a step.
  virtual bool factorizes() const { return true; }

  // Whether its steps take the linear part exactly, and not as plain HBVM does.
  virtual bool is_exact() const { return false; }

  Failure solve(int k, double t, double h) {
    state_.begin_step();
    return solve_step(k, t, h);
  }

  ConstColumns end() const { return state_.end(); }
  virtual double work() const { return 0; }  // of loads and damping

  // What numerical damping took from H in the latest step; none if the model cannot tell.
  virtual std::optional<double> removed_energy() { return 0; }

  // The state at a fraction of the step, from the step's own polynomial.
  virtual void interpolate(double fraction, std::span<double> out) const = 0;

  // That polynomial as a whole. The default meets interpolate() at s + 1 Chebyshev points.
  virtual void trace(Path& path) const;

  virtual void accept();
  virtual void take_back() { state_.move(false); }

  // Writes or reads all that the following steps depend on.
  virtual void exchange(Archive& archive);

  const ErrorNorm& norm() const { return norm_; }
  SolverStatistics& statistics() { return statistics_; }
  const SolverStatistics& statistics() const { return statistics_; }

 protected:
  Stepper(Index rows, int fields, int s, int spare_columns = 0)
      : s_(s), state_(rows, fields, spare_columns) {}

  // Solves the step with k nodes from state_.start(), and writes state_.end() and its carry.
  virtual Failure solve_step(int k, double t, double h) = 0;

  // Takes the state from which another stepper made its latest step.
  void start_like(const Stepper& other);

  int s_;
  StepState state_;
  ErrorNorm norm_;
  SolverStatistics statistics_;
};

// For HBVM(k,s), in the data layout that suits the model and the options. Numerical damping is for
// stiff systems, and so is built only in the layout that has all the solvers for those.
std::unique_ptr<Stepper> make_stepper(Model& model, int s, const SolverOptions& options,
                                      double spectral_radius = 1,
                                      LinearPart linear = LinearPart::pade);

}  // namespace hbvm
