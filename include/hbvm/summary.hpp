#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "hbvm/options.hpp"
#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

enum class Status { ok, failed, interrupted };

/// Iterations per call of one solver.
struct IterationCount {
  double mean = 0;
  int max = 0;
};

/// What a run did. The fields are those of summary.json.
struct Summary {
  struct Method {
    int k = 0;
    int s = 0;
    LinearPart linear = LinearPart::pade;
  };
  struct Solver {
    Nonlinear nonlinear = Nonlinear::automatic;
    std::optional<MatrixEquation> matrix_equation;  ///< none under fixed-point iteration
    std::optional<int> basis{};  ///< the size of a space that was kept across steps
  };
  struct Time {
    double reached = 0;
    std::int64_t steps = 0;
    std::int64_t rejected = 0;
  };
  struct Energy {
    double initial = 0;
    double final = 0;
    /// The largest over all steps, after the work of loads and damping. None if H depends on t.
    std::optional<double> max_abs_error;
    /// Over the largest |H|. None if that is at the round-off of H's terms.
    std::optional<double> max_rel_error;
    /// What method.spectral_radius has taken out, if that is below 1.
    std::optional<double> removed{};
  };
  struct Iterations {
    IterationCount nonlinear;        ///< per step
    IterationCount krylov;           ///< per Newton iteration
    IterationCount matrix_equation;  ///< per solve
    IterationCount warm_start;       ///< per step
    IterationCount refinement;       ///< per step of a linear problem
  };
  /// What became of an invariant.
  struct Drift {
    std::string name;
    double initial = 0;
    double final = 0;
    double max_abs_drift = 0;  ///< from the initial value, over all steps; NaN if it ever was
  };
  /// The value of largest size that a probe took, also between the steps.
  struct Peak {
    std::string name;
    double value = 0;
    double t = 0;
  };
  struct Constraints {
    double max_abs_error = 0;  ///< over all steps, of the constraints and their rates
  };
  struct Seconds {
    double setup = 0;
    double integrate = 0;
    double output = 0;
  };

  Status status = Status::ok;
  std::string message;                ///< why the run did not reach its end
  std::vector<std::string> warnings;  ///< what the user should know of a run that did
  Index unknowns = 0;
  std::optional<double> caputo;  ///< the order of the derivative, if it is not 1
  Method method;
  Solver solver;
  Time time;
  std::optional<Energy> energy;
  Iterations iterations;
  std::int64_t factorizations = 0;
  int threads = 1;
  int ranks = 1;
  std::vector<std::string> notes{};  ///< what was changed or assumed in the input
  std::vector<Drift> invariants{};
  std::optional<std::int64_t> events{};  ///< how many occurred, if any were asked for
  std::vector<Peak> peaks{};
  Seconds seconds{};
  std::vector<int> cells{};  ///< along each axis of a grid
  std::optional<Constraints> constraints{};
  std::vector<double> lyapunov{};  ///< the largest first
};

}  // namespace hbvm
