#include "integrate/events.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "method/coefficients.hpp"
#include "method/option_error.hpp"

namespace hbvm {
namespace {

bool crosses(double before, double after) {
  return (before < 0 && after >= 0) || (before > 0 && after <= 0);
}

}  // namespace

EventFinder::EventFinder(std::vector<Event> events, Integrator& integrator)
    : events_(std::move(events)), integrator_(integrator), last_time_(integrator.record().t) {
  if (events_.empty()) return;
  state_.resize(integrator.state_size());
  integrator.state(state_);
  for (const Event& event : events_) {
    if (!event.when || std::abs(event.direction) > 1) {
      throw OptionError(
          "events",
          fmt::format("\"{}\" needs a function and a direction of -1, 0 or 1", event.name));
    }
    last_values_.push_back(event.when(last_time_, state_));
    if (std::isnan(last_values_.back())) {
      throw OptionError("events", fmt::format("\"{}\" is NaN at the initial state", event.name));
    }
  }
}

double EventFinder::value_at(int event, double t) {
  if (t == last_time_) return last_values_[event];
  return integrator_.state_at(t, state_) ? events_[event].when(t, state_) : NAN;
}

// Secant steps, kept inside the bracket, with a bisection whenever they fail to halve.
void EventFinder::locate(int event, Bracket bracket) {
  const double resolution =
      2 * round_off *
      std::max({std::abs(bracket.from), std::abs(bracket.to), std::abs(integrator_.record().h)});
  double older = bracket.from, older_value = bracket.value_from;
  double t = bracket.to, value = bracket.value_to;
  double last_move = INFINITY;
  for (int iteration = 0; iteration < 100 && value != 0; ++iteration) {
    double next = t - value * (t - older) / (value - older_value);
    if (iteration > 1 && std::abs(next - t) <= resolution) break;
    if (!((next - bracket.from) * (bracket.to - next) > 0) ||
        std::abs(next - t) > 0.5 * last_move) {
      next = 0.5 * (bracket.from + bracket.to);
    }
    if (std::abs(bracket.to - bracket.from) <= resolution) break;
    last_move = iteration == 0 ? INFINITY : std::abs(next - t);
    older = std::exchange(t, next);
    older_value = std::exchange(value, value_at(event, t));
    if (std::isnan(value)) return;
    (crosses(bracket.value_from, value) ? bracket.to : bracket.from) = t;
  }
  if (integrator_.state_at(t, state_)) found_.push_back({events_[event].name, t, state_});
}

const std::vector<Occurrence>& EventFinder::after_step() {
  found_.clear();
  const double end = integrator_.record().t;
  const double sign = std::copysign(1.0, end - last_time_);
  const int samples = 2 * integrator_.plan().s;
  const auto time_of = [&](int i) {
    return i == samples ? end : last_time_ + (end - last_time_) * i / samples;
  };
  std::optional<double> stop;
  for (int event = 0; event < std::ssize(events_); ++event) {
    const Event& wanted = events_[event];
    double rough[2 * max_s + 1] = {last_values_[event]};
    for (int i = 1; i <= samples; ++i) {
      i == samples ? integrator_.state(state_) : integrator_.interpolate(time_of(i), state_);
      rough[i] = wanted.when(time_of(i), state_);
    }
    // Signs are trusted only at real states: on each side of a rough crossing, and at the ends.
    Bracket bracket{last_time_, last_time_, rough[0], rough[0]};
    for (int i = 1; i <= samples; ++i) {
      const bool suspect = i < samples && (crosses(rough[i - 1], rough[i]) ||
                                           crosses(rough[i], rough[i + 1]) || rough[i - 1] == 0);
      if (i < samples && !suspect) continue;
      bracket = {bracket.to, time_of(i), bracket.value_to,
                 i == samples ? rough[i] : value_at(event, time_of(i))};
      if (!crosses(bracket.value_from, bracket.value_to) ||
          wanted.direction * bracket.value_from > 0)
        continue;
      const size_t before = found_.size();
      locate(event, bracket);
      if (wanted.stop && found_.size() > before && (!stop || sign * found_.back().t < sign * *stop))
        stop = found_.back().t;
    }
    if (std::isnan(rough[samples]))
      integrator_.fail(fmt::format("at t = {}, the event \"{}\" is NaN", end, wanted.name));
    last_values_[event] = rough[samples];
  }
  last_time_ = end;
  if (found_.size() > 1)
    std::ranges::stable_sort(found_, {}, [&](const Occurrence& found) { return sign * found.t; });
  if (stop) {
    std::erase_if(found_, [&](const Occurrence& found) { return sign * found.t > sign * *stop; });
    integrator_.stop_at(*stop);
  }
  return found_;
}

}  // namespace hbvm
