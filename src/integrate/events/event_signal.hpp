#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "hbvm/output.hpp"
#include "integrate/integrator.hpp"

namespace hbvm {

class EventBounds;

// An event whose function takes the integrator's own state.
struct WatchedEvent : Event {
  // For a formula in which something can hide between samples: its bounds, and the values that
  // their arguments had in the last call of `when`.
  std::shared_ptr<EventBounds> bounds = nullptr;
  std::function<void(std::vector<double>& out)> last_arguments = nullptr;

  // For a formula that needs few places of the table: the same from the values at those.
  std::function<double(double t, std::span<const Index> places, std::span<const double> values)>
      of_values = nullptr;

  // If there is one, `when` takes what this reads at a time, in place of the state.
  std::function<void(double t, std::vector<double>& out)> read = nullptr;
  std::function<std::vector<double>()> noise_of_read = nullptr;  // for each value
};

struct EventSample {
  double t = 0;
  double value = 0;
  std::vector<double> arguments;  // only of an event with bounds
};

// An event's value as a function of time, over the integrator's last step.
class EventSignal {
 public:
  // Where the states come from: Integrator's interpolate(), dense_at() or state_at().
  enum class Source { polynomial, dense, stored };

  explicit EventSignal(Integrator& integrator) : integrator_(integrator) {}

  // At the integrator's present state.
  void sample_now(const WatchedEvent& event, EventSample& out);

  // Turns to this event over the last step, given its samples at the ends. Keeps the references.
  void follow(const WatchedEvent& event, const EventSample& start, const EventSample& end);

  const WatchedEvent& event() const { return *event_; }
  const EventSample& start() const { return *start_; }
  const EventSample& end() const { return *end_; }

  // A few rounding errors of the step's times.
  double resolution() const { return resolution_; }

  void sample(Source source, double t, EventSample& out);
  double value(Source source, double t);

  // How much of a dense sample's value may be due to rounding, of the time, the state or within
  // the function.
  double noise(const EventSample& at);

  // For a time where the dense value is NaN: the value at a state that lies within the dense
  // state's errors. NaN if there is none, and then the run really is outside the function's domain.
  double value_nearby(double t);

  std::int64_t evaluations() const { return evaluations_; }  // since follow()

  // Whether the integrator could not give a state. It has then failed, and all values are NaN.
  bool broken() const { return broken_; }

 private:
  void read_now(const WatchedEvent& event, std::vector<double>& out);
  bool load(Source source, double t);
  double evaluate(const WatchedEvent& event, double t);
  void measure_errors();
  double disturbed_value(double t, int trial, double share_of_error = 0);

  Integrator& integrator_;
  const WatchedEvent* event_ = nullptr;
  const EventSample* start_ = nullptr;
  const EventSample* end_ = nullptr;
  double resolution_ = 0;
  std::int64_t evaluations_ = 0;
  bool broken_ = false;
  std::vector<double> state_;
  std::vector<double> end_state_;  // these two are empty until this step needs them
  std::vector<double> noise_;      // of equal parts of the state; it comes with end_state_
  std::vector<double> errors_;     // of the step's polynomial, for each entry of the state
};

}  // namespace hbvm
