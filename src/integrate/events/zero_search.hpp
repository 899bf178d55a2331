#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <vector>

#include "integrate/events/event_survey.hpp"
#include "integrate/events/zero_bracket.hpp"

namespace hbvm {

// Finds the zeros of one event's function within one step.
//
// It walks through the step in the run's order. A stretch ahead is divided until the signs at the
// ends of each part tell all about that part: first by the samples of a survey, and for a formula
// also by its interval bounds. A zero is where the function reaches or crosses 0 from either side;
// leaving 0 is none.
class ZeroSearch {
 public:
  // Why the search could not go on from some time.
  struct Impasse {
    enum class Reason { no_value, too_many_evaluations } reason;
    double t;
  };

  ZeroSearch(EventSignal& signal, int s, std::int64_t most_evaluations);

  // Searches the signal's step, at least as far as `horizon` or the zero of a stopping event.
  void run(double horizon);

  const std::vector<LocatedZero>& zeros() const { return zeros_; }  // in the wanted direction
  const std::optional<Impasse>& obstacle() const { return obstacle_; }

  std::int64_t most_evaluations() const { return most_evaluations_; }

  // No shorter stretch of the step is divided.
  double finest() const;

 private:
  // From the walk's place, or from the end of the stretch before it, to `end`.
  struct Stretch {
    EventSample end;
    bool surveyed = false;     // samples have shown all that they can
    double spread_before = 0;  // of the survey that asked for a closer look here
    double excess_before = 0;  // of the bounds on the stretch that this is half of
    int shrinkings = 0;        // of that excess, in a row
  };

  void survey(Stretch stretch);
  bool fill_in_missing_values();
  void divide_around_nearest(double spread_before);
  void divide_at_unsettled_gaps(double noise);
  void check_by_bounds(Stretch stretch);
  bool is_worth_halving(const EventSample& end, double excess) const;
  void end_at_edge(ZeroBracket edge);
  void report_edge(ZeroBracket edge);

  void walk_to(EventSample next);
  bool has_certain_sign(const EventSample& at);
  bool polynomial_agrees(double t, double value);
  bool is_wanted() const;  // a zero that comes from the present side
  void report(const LocatedZero& zero);

  EventSignal& signal_;
  int s_;
  std::int64_t most_evaluations_;
  EventSurvey survey_;
  std::vector<Stretch> ahead_;  // the next is the last
  EventSample here_;
  ZeroBracket::End side_;  // the last sample whose sign was certain; its value may be 0
  bool has_left_zero_ = false;
  std::optional<std::vector<EventBounds::Course>> courses_;
  int halvings_since_zero_ = 0;
  std::optional<ZeroBracket> edge_;  // of the function's domain
  std::vector<LocatedZero> zeros_;
  std::optional<Impasse> obstacle_;
};

}  // namespace hbvm
