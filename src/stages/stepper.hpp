#pragma once

#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "hbvm/summary.hpp"
#include "stages/convergence.hpp"
#include "stages/model.hpp"
#include "stages/path.hpp"

namespace hbvm {

// Named arrays from which a run continues bit for bit. Readers ignore names they do not know.
using Snapshot = std::map<std::string, std::vector<double>>;

// Writes values to a snapshot or reads them back, so that one list of them serves both ways.
class Archive {
 public:
  explicit Archive(Snapshot& written) : written_(&written) {}
  explicit Archive(const Snapshot& read) : read_(&read) {}
  bool reading() const { return read_ != nullptr; }

  // An array that the snapshot lacks is left as it is. One of the wrong size is an InputError.
  void array(const std::string& name, std::span<double> values);

  // Tall data, of which each rank has its own rows. Only these names end in a dot and a number.
  void columns(const std::string& name, Columns values);

  template <class... Numbers>
  void numbers(const std::string& name, Numbers&... values) {
    double all[]{static_cast<double>(values)...};
    array(name, all);
    int i = 0;
    ((values = static_cast<Numbers>(all[i++])), ...);
  }

 private:
  Snapshot* written_ = nullptr;
  const Snapshot* read_ = nullptr;
};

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

// The k of an error estimate. It differs from the step's, or a jump in f would go unseen.
inline int other_nodes(int k, int s) { return k > s + 2 ? k - 1 : k + 1; }

// An error lost in round-off is not zero, and no reason for a much longer step.
inline double least_error(double tolerance) { return std::min(round_off, 1e-3 * tolerance); }

struct Tolerance {
  double relative = 0;
  std::span<const double> absolute;  // empty, or as in TimeOptions

  // With absolute tolerances: one unknown's error, as a relative one.
  double weigh(Index unknown, double error, double before, double after) const {
    // A long step can shrink a value a thousandfold, so its old size counts for little.
    const double size = std::max(0.01 * std::abs(before), std::abs(after));
    return error == 0 ? 0 : error / (absolute[unknown] / relative + size);
  }
};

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

  virtual Failure solve(int k, double t, double h) = 0;

  // Of the solved step: the difference from HBVM(k,s+1), relative to the solution's size. It
  // need not be accurate far below the tolerance.
  virtual double local_error(const Tolerance& tolerance) = 0;

  // Of the solved step: whether two nodes fewer would change it by more than round-off.
  virtual bool needs_more_nodes() = 0;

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

  // Takes the state that a stepper of the same kind had before its last advance().
  virtual void branch_from(const Stepper& /*other*/) {}

  virtual void exchange(Archive& archive) = 0;

  SolverStatistics& statistics() { return statistics_; }

 protected:
  SolverStatistics statistics_;
};

std::unique_ptr<Stepper> make_stepper(Model& model, int s, const SolverOptions& options);

}  // namespace hbvm
