#include "run/state_choice.hpp"

#include <algorithm>
#include <cmath>

#include "integrate/control/step_control.hpp"

namespace hbvm {
namespace {

// A picture can use this many states, or fewer if they are wide.
constexpr Index most_useful_states = 8192;
constexpr Index least_useful_states = 256;
constexpr Index useful_values = 1 << 17;

// Storing a state costs up to half of a cheap step. So past the first few megabytes, which no one
// waits for, at most one step in `cheap_stride` is stored.
constexpr Index free_values = 1'200'000;
constexpr Index cheap_stride = 16;
constexpr Index most_values = 1 << 25;
constexpr Index least_states = 4;

// A step of degree s holds about s/8 periods, and 32 points a period look smooth.
constexpr int pieces_per_degree = 4;

// Cutting a step costs about two more. These limits keep that to a fraction of a second in all:
// the number of cut steps times the width, and the number itself where a step has callbacks.
constexpr Index cut_values = 1 << 16;
constexpr Index cut_steps_of_callbacks = 128;

// Past either of these, states within a step would need factorizations that can be felt.
constexpr Index widest_cut_table = 1024;
constexpr double most_bytes_of_a_cut_run = 8e6;

// An event may end a run long before time.end. Its picture is taken to be this many times as long
// as the run so far.
constexpr double expected_growth = 4;

}  // namespace

StateChoice::StateChoice(const Job& job, const Plan& plan)
    : width_(state_table + job.setup.layout.size()),
      useful_states_(std::clamp(useful_values / width_, least_useful_states, most_useful_states)),
      free_states_(free_values / width_),
      start_(job.options.time.start),
      span_(std::abs(job.options.time.end - start_)),
      may_stop_early_(std::ranges::any_of(job.events, &Event::stop)) {
  if (job.setup.layout.mesh) {
    free_states_ = useful_states_ = std::clamp(most_values / width_, least_states, useful_states_);
    if (plan.linear == LinearPart::exact) {  // a state within a step needs no solve
      most_cut_steps_ = useful_states_;
      most_pieces_ = static_cast<int>(useful_states_);
      return;
    }
  }
  const bool small = width_ - state_table <= widest_cut_table &&
                     sum_over_ranks(plan.bytes) <= most_bytes_of_a_cut_run;
  if (!small || !is_adaptive(job.options.time)) return;
  most_pieces_ = pieces_per_degree * plan.s;
  most_cut_steps_ = cut_values / width_;
  if (job.setup.model->traits().callbacks != Model::Callbacks::none)
    most_cut_steps_ = std::min(most_cut_steps_, cut_steps_of_callbacks);
}

int StateChoice::pieces(Index step, const StepRecord& record, Store& states) const {
  if (step == 0) {
    while (free_states_ < least_states && states.stride() < cheap_stride) states.thin();
    return 1;
  }
  const auto on_stride = [&] { return (step & (states.stride() - 1)) == 0; };
  if (on_stride() && too_many(states.state_count(), step)) states.thin();
  if (!on_stride()) return 0;
  return states.stride() == 1 ? pieces_for_a_picture(record) : 1;
}

bool StateChoice::too_many(Index stored, Index step) const {
  const Index affordable = std::max(free_states_, step / cheap_stride);
  return stored >
         std::max(least_states, std::min({useful_states_, affordable, most_values / width_}));
}

// A step gets its share of half the useful states. So the many short steps of a long run are not
// cut at all, and the pieces alone never cause a thinning.
int StateChoice::pieces_for_a_picture(const StepRecord& record) const {
  const double length =
      may_stop_early_ ? std::min(span_, expected_growth * std::abs(record.t - start_)) : span_;
  const double share = std::abs(record.h) / length;
  if (!(share * static_cast<double>(most_cut_steps_) >= 1)) return 1;
  return static_cast<int>(
      std::clamp<double>(share * static_cast<double>(useful_states_) / 2, 1, most_pieces_));
}

}  // namespace hbvm
