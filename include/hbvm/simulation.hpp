#pragma once

#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "hbvm/models.hpp"

namespace hbvm {

/// The initial values, by the names of the variables or fields. A text is a formula, and a field
/// that is left out is 0. A system of callbacks learns its size from y or u, so that must be a
/// list.
using Initial = std::map<std::string, Values>;

/// All that a problem file says.
struct Problem {
  models::Any model;
  Initial initial{};
  Options options{};
  Output output{};
};

/// Bad input throws InputError, which names the key. A failed integration does not: see
/// Result::summary.
Result integrate(Problem problem);

/// The solution over one step, in equal pieces that are polynomials.
struct StepCurve {
  std::vector<double> fractions;  ///< of a piece: Chebyshev's points, from 0 to 1
  std::vector<double> states;     ///< for each piece, the state at each of these
};

/// A run that its owner takes a step at a time. It follows the same path as integrate().
class Simulation {
 public:
  explicit Simulation(Problem problem);
  ~Simulation();
  Simulation(Simulation&&) noexcept;
  Simulation& operator=(Simulation&&) noexcept;

  /// Takes one step. False if the run has ended, failed or been interrupted: see summary(). An
  /// exception from a callback passes through, and the run has then failed.
  bool step();

  double time() const;

  /// These two are valid until the next call of a method.
  std::span<const double> state();

  /// At a time within the last step, and as accurate as a step. Empty if the run fails at it.
  std::span<const double> state_at(double t);

  /// The last step as a whole, to keep. Empty before the first step, if the run fails at it, and
  /// for a Caputo equation.
  StepCurve curve();

  /// While there are steps left, the status is `interrupted`.
  Summary summary() const;

  /// All that the problem's Output has kept. It ends the simulation: no other call may follow.
  Result result() &&;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace hbvm
