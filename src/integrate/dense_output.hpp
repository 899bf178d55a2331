#pragma once

#include "integrate/control/scheme.hpp"
#include "stages/abilities.hpp"

namespace hbvm {

// The state anywhere in a run's last step, as accurate as that step is at its end. The step's own
// polynomial has only order s + 1, so the step is taken once more by the method with 2s, whose
// polynomial has order 2s + 1. That stepper keeps its factors for as long as the run does.
class DenseOutput {
 public:
  // The run's stepper is a Retaker.
  // `to_round_off`: the states must keep an invariant that no one can evaluate, so they must follow
  // the exact motion as closely as can be afforded.
  DenseOutput(Model& model, Stepper& run, const MethodChoice& method, const SolverOptions& options,
              bool to_round_off)
      : model_(model),
        run_(run),
        s_(method.s),
        spectral_radius_(method.spectral_radius),
        linear_(method.linear),
        options_(options),
        to_round_off_(to_round_off) {}

  // After each step of the run. Nothing is computed until it is asked for.
  void follow(double t, double h, int k);

  // Comes before all that follows. Unless the step is `to_be_stored`, it is not refined.
  Failure prepare(bool to_be_stored);

  // The step is covered by this many equal pieces, each a polynomial of this degree.
  int pieces() const { return pieces_; }
  int degree() const { return paths_[0].degree(); }

  // The state lasts until the next call, and may be changed. These states meet both ends of the
  // step, except with `to_round_off` those that are to be stored: they are the motion from the
  // step's start, which misses its end by the step's error.
  Columns at(double fraction, bool to_be_stored = false);

  // Whether a state that is to be stored must come from a step of its own: only the end of a step
  // keeps constraints, and the prepared step may hold waves that one polynomial cannot follow.
  bool needs_own_step() const { return outruns_ || keeps_more(model_); }
  Failure step_to(double fraction, Columns& state);

 private:
  void branch(double h);
  bool misses_waves() const;
  Failure take(int pieces);
  Failure take_in_at_least(int pieces);
  double tail() const;

  Model& model_;
  Stepper& run_;
  int s_;
  double spectral_radius_;
  LinearPart linear_;
  SolverOptions options_;
  bool to_round_off_;
  std::unique_ptr<Stepper> stepper_;
  int fine_s_ = 0;

  double t_ = 0;
  double h_ = 0;
  int k_ = 0;
  int pieces_ = 0;  // 0 until this step is prepared
  bool refined_ = false;
  bool outruns_ = false;
  std::vector<Path> paths_;
  Block gap_;  // from the end of the pieces to that of the run's step
  Block state_;
};

}  // namespace hbvm
