#pragma once

#include "integrate/control/scheme.hpp"
#include "integrate/features/state_features.hpp"
#include "integrate/features/time_features.hpp"
#include "run/job.hpp"

namespace hbvm {

// A run close to another, whose steps it repeats with the same k and s. Its break points and kinks
// lie a little apart from the other's, and it splits a step at each. So the difference of the two
// includes what a jump adds by moving.
class Shadow {
 public:
  // It starts from the job's initial state. The job and the method must outlive it.
  // `has_own_loads`: its formulas may have functions of t that the other run knows nothing of.
  Shadow(const Job& job, const MethodChoice& method, bool has_own_loads);

  const Job& job() const { return job_; }
  double time() const { return t_; }
  std::span<const double> state() const { return state_; }

  // Moves it to this state, or to the nearest that meets its constraints.
  void place(double t, std::span<const double> state);

  // A step of the other run.
  struct Lead {
    double t = 0;
    StepControl::Step step;
    bool from_kink = false;
  };
  enum class Look { none, tail, defect };  // each includes those before it

  // Goes to the time `to`, which is at or near the step's end.
  Failure advance(const Lead& lead, double to, Look look = Look::none);
  void rewind();                  // to where the last advance() began
  void jitter();                  // rewinds, and changes the last bits of the state
  void settle() { pieces_ = 0; }  // makes that advance final

  // Of that advance, for each entry of the state: the last coefficient of its longest piece, and
  // what HBVM(k,s+1) would have added.
  std::span<const double> tail() const { return tail_; }
  std::span<const double> defect() const { return defect_; }

  // Of a Caputo equation, which has no defect: its stepper's own estimate.
  double own_error() const { return own_error_; }

  // Whether it has met kinks that it could not follow.
  bool has_missed_kinks() const { return missed_kinks_; }

  std::optional<double> hidden_peak(double t, double h) { return times_.hidden_peak(t, h); }

  void exchange(Archive& archive);

 private:
  Failure solve_up_to_kink(double& h);
  Failure add_defect(double h);
  void seek(double t);

  const Job& job_;
  const MethodChoice& method_;
  bool has_own_loads_;
  double sign_;  // of the steps
  std::unique_ptr<Stepper> stepper_, finer_;
  KnownFormulas formulas_;
  TimeFeatures times_;
  StateFeatures features_;
  double t_, start_t_ = 0;
  int pieces_ = 0;              // of the last advance
  bool can_take_back_ = false;  // the stepper's latest step is all of that advance
  bool passed_stop_ = false, missed_kinks_ = false;
  bool has_solvers_ = false;
  double own_error_ = 0;
  std::vector<double> state_, start_, tail_, defect_;
  Path path_;
};

}  // namespace hbvm
