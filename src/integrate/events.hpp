#pragma once

#include <functional>
#include <span>
#include <vector>

#include "hbvm/output.hpp"
#include "integrate/integrator.hpp"

namespace hbvm {

// Finds the zeros of event functions, which here take the integrator's own state. The step's
// polynomial shows where to look, also for two zeros within one step; real steps then locate them.
class EventFinder {
 public:
  // From the integrator's present state. A zero at that very state is no event.
  EventFinder(std::vector<Event> events, Integrator& integrator);

  // After each step: its events in the order of time. One that stops the run is the last, and has
  // cut the step short, so call this before anything else reads the step.
  const std::vector<Occurrence>& after_step();

 private:
  struct Bracket {
    double from, to;
    double value_from, value_to;
  };

  double value_at(int event, double t);
  void locate(int event, Bracket bracket);

  std::vector<Event> events_;
  Integrator& integrator_;
  double last_time_;
  std::vector<double> last_values_;
  std::vector<double> state_;
  std::vector<Occurrence> found_;
};

}  // namespace hbvm
