#pragma once

#include <optional>
#include <vector>

#include "hbvm/output.hpp"
#include "integrate/events/event_signal.hpp"
#include "integrate/events/zero_search.hpp"

namespace hbvm {

// Finds the events of a run, step by step. It keeps nothing that the integrator's state does not
// give, so one that is made for a restored integrator goes on in the same way. With several ranks,
// each function must give all of them the same value.
class EventFinder {
 public:
  // Of one function in one step. It is enough for about half a million zeros.
  static constexpr std::int64_t usual_most_evaluations = 20'000'000;

  // From the integrator's present state. A zero at that very state is no event.
  EventFinder(std::vector<WatchedEvent> events, Integrator& integrator,
              std::int64_t most_evaluations = usual_most_evaluations);
  EventFinder(const EventFinder&) = delete;
  EventFinder& operator=(const EventFinder&) = delete;

  // After each step: its events in the order of time. One that stops the run is the last, and has
  // cut the step short, so call this before anything else reads the step. The run is also cut
  // short, as a failure, where a function has no value or cannot be followed.
  const std::vector<Occurrence>& after_step();

 private:
  struct Zero {
    double t;
    size_t event;
  };
  struct Ending {
    double t;
    size_t event;
    std::optional<ZeroSearch::Impasse::Reason> obstacle;  // or else a stopping event's zero:
    LocatedZero zero = {};
  };

  void search(size_t event);
  void end_no_later_than(const Ending& ending);
  void stop_run(const Ending& ending);
  void fail_run(const Ending& ending);

  std::vector<WatchedEvent> events_;
  Integrator& integrator_;
  EventSignal signal_;
  ZeroSearch search_;
  std::vector<size_t> order_;  // the stopping events first, to spare the others what lies beyond
  std::vector<EventSample> starts_;  // of the step, for each event
  EventSample end_;
  double forwards_ = 1;
  std::vector<Zero> zeros_;
  std::optional<Ending> ending_;
  std::vector<Occurrence> found_;
};

}  // namespace hbvm
