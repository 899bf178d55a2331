#pragma once

#include "integrate/integrator.hpp"
#include "run/job.hpp"
#include "run/store.hpp"

namespace hbvm {

// Which states are stored if the user names no times.
//
// The ends of the steps are stored at the multiples of a stride, which doubles whenever they become
// too many. Under a tolerance a step may hold a whole period, so a step that is long enough to show
// in a picture of the run is also cut into equal pieces.
//
// A mesh asks for a film, so it gets the useful states even where they cost more than the run.
//
// A choice depends only on the step and on the number of stored states, so no stop can move it.
class StateChoice {
 public:
  StateChoice(const Job& job, const Plan& plan);  // all ranks make it together

  // Of the step with this number, the ends of how many equal pieces to store: 0 for none, 1 for
  // just its end. It may thin the store first.
  int pieces(Index step, const StepRecord& record, Store& states) const;

 private:
  bool too_many(Index stored, Index step) const;
  int pieces_for_a_picture(const StepRecord& record) const;

  Index width_;  // of a stored state
  Index useful_states_;
  Index free_states_;  // so many may be stored however few the steps are
  double start_;
  double span_;
  bool may_stop_early_;
  int most_pieces_ = 1;  // of one step
  Index most_cut_steps_ = 0;
};

}  // namespace hbvm
