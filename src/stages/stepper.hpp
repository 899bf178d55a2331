#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "base/archive.hpp"
#include "hbvm/summary.hpp"
#include "stages/convergence.hpp"
#include "stages/error_norm.hpp"
#include "system/model.hpp"
#include "system/path.hpp"

namespace hbvm {

struct Tally {
  std::int64_t calls = 0;
  std::int64_t total = 0;
  int max = 0;

  void add(int count) {
    ++calls;
    total += count;
    max = std::max(max, count);
  }
  IterationCount summary() const {
    return {calls == 0 ? 0 : static_cast<double>(total) / static_cast<double>(calls), max};
  }
};

struct SolverStatistics {
  Tally nonlinear, krylov, matrix_equation, warm_start, refinement;
  std::int64_t factorizations = 0;
  std::int64_t unconverged_solves =
      0;                   // of the matrix equation, which the outer iteration made up for
  double high_floor = 0;   // see Convergence
  Summary::Solver solver;  // the strongest that was used

  void exchange(Archive& archive);
};

// For Stepper::needs_more_nodes(). A change past this many round-offs is measured again with Z
// nudged: the quadrature's error then stays as it was, while f's rounding errors come out anew.
constexpr double quadrature_limit = 10;
constexpr double nudge = 1e-6;
inline bool is_noise(double change, double moved_by_nudge) { return moved_by_nudge > 0.1 * change; }

// An estimate's iteration may stop at a change of this part of the tolerance.
constexpr double negligible_change = 0.03;

// The nodes of an error estimate, which reach to the step's edges. It needs s + 2 for its order.
// They have the other parity than k: two symmetric rules of one parity agree on a jump or a pole
// near the middle.
inline int estimate_nodes(int k, int s) { return k > s + 2 ? k - 1 : k > s ? k + 1 : k + 3; }

// A callback is also sampled at this many Gauss nodes, over a step that is this part of the run.
// They find pulses that are narrow, and kinks at which the first two rules happen to agree.
int lookout_nodes(const Model::Traits& traits, int k, double part_of_span);

// The solvers that a stepper chose, and why.
struct SolverPlan {
  Summary::Solver solver;
  MatrixEquation fallback = MatrixEquation::direct;  // if fixed-point iteration fails
  double fixed_point_budget = INFINITY;  // iterations a step, past which the fallback is quicker
  double bytes = 0;
  std::vector<std::string> reasons;
};

// Holds the state, and takes single steps of HBVM(k,s) from it.
class Stepper {
 public:
  virtual ~Stepper() = default;

  // Before the first step, with its size and about how many will follow.
  virtual SolverPlan choose_solvers(double t, double h, double steps) = 0;

  // A time in which the state changes by about its own size; infinite at rest.
  virtual double time_scale(double t) = 0;

  // Whether a new step size costs much more than a step.
  virtual bool factorizes() const = 0;

  // Whether its steps now pass over fast modes that its error estimate still sees.
  virtual bool is_stiff() const { return false; }

  virtual Failure solve(int k, double t, double h) = 0;

  // Once the state is set, and before any local_error().
  virtual void aim_at(const Tolerance& tolerance, double t) = 0;

  // Of the solved step: the difference from HBVM(k,s+1), in the norm. It need not be accurate far
  // below the tolerance, and is 0 if it is lost in rounding errors.
  virtual double local_error() = 0;
  virtual const ErrorNorm& norm() const = 0;

  // Of the solved step: whether k − 2 nodes in place of k would change it by more than round-off.
  virtual bool needs_more_nodes(int k) = 0;

  // Moves to the end of the solved step, and returns the work of loads and damping. Until it is
  // accepted, undo() returns to the solved step.
  virtual double advance() = 0;
  virtual void undo() = 0;
  virtual void accept() = 0;

  virtual ConstColumns state() const = 0;

  // The last step's polynomial at a fraction of that step.
  virtual void interpolate(double fraction, std::span<double> out) const = 0;

  // The same as a whole. It may also be asked for before the step is accepted.
  virtual void trace(Path& path) const = 0;

  // Whether that is as accurate as a step. Then no run asks for branch_from().
  virtual bool interpolates_accurately() const { return false; }

  virtual void set_state(std::span<const double> values) = 0;

  // Gets ready to take the last step of another stepper again, in steps of size h. That one is of
  // the same kind, with an s that is no higher. Nothing that this one did before has any effect.
  // Its iteration need go only to the relative `accuracy`.
  virtual void branch_from(const Stepper& /*other*/, double /*h*/, double /*accuracy*/) {}

  virtual void exchange(Archive& archive) = 0;

  SolverStatistics& statistics() { return statistics_; }
  const SolverStatistics& statistics() const { return statistics_; }

 protected:
  SolverStatistics statistics_;
};

std::unique_ptr<Stepper> make_stepper(Model& model, int s, const SolverOptions& options);

}  // namespace hbvm
