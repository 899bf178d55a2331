#include "integrate/events/events.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/option_error.hpp"

namespace hbvm {

EventFinder::EventFinder(std::vector<WatchedEvent> events, Integrator& integrator,
                         std::int64_t most_evaluations)
    : events_(std::move(events)),
      integrator_(integrator),
      signal_(integrator),
      search_(signal_, integrator.plan().s, most_evaluations),
      starts_(events_.size()) {
  for (size_t i = 0; i < events_.size(); ++i) {
    const WatchedEvent& event = events_[i];
    signal_.sample_now(event, starts_[i]);
    // A restored run may have ended at the edge of the function's domain.
    if (std::isnan(starts_[i].value) && integrator.running()) {
      throw OptionError("events", fmt::format("\"{}\" is NaN at the initial state", event.name));
    }
    order_.push_back(i);
  }
  std::ranges::stable_partition(order_, [&](size_t i) { return events_[i].stop; });
}

const std::vector<Occurrence>& EventFinder::after_step() {
  found_.clear();
  zeros_.clear();
  ending_.reset();
  forwards_ = std::copysign(1.0, integrator_.record().h);
  for (const size_t event : order_) search(event);
  if (signal_.broken()) return found_;

  std::ranges::sort(zeros_, {},
                    [&](const Zero& zero) { return std::pair(forwards_ * zero.t, zero.event); });
  for (const auto [t, event] : zeros_) {
    if (ending_ && forwards_ * (t - ending_->t) > 0) break;
    Occurrence found{events_[event].name, t, std::vector<double>(integrator_.state_size())};
    if (!integrator_.state_at(t, found.y)) return found_;
    found_.push_back(std::move(found));
  }
  if (ending_) ending_->obstacle ? fail_run(*ending_) : stop_run(*ending_);
  return found_;
}

void EventFinder::search(size_t event) {
  signal_.sample_now(events_[event], end_);
  signal_.follow(events_[event], starts_[event], end_);
  search_.run(ending_ ? ending_->t + forwards_ * search_.finest() : end_.t);
  for (const LocatedZero& zero : search_.zeros()) {
    const double t =
        zero.time_for([&](double at) { return signal_.value(EventSignal::Source::stored, at); });
    zeros_.push_back({t, event});
    if (events_[event].stop) end_no_later_than({t, event, std::nullopt, zero});
  }
  if (const auto& obstacle = search_.obstacle())
    end_no_later_than({obstacle->t, event, obstacle->reason});
  std::swap(starts_[event], end_);
}

void EventFinder::end_no_later_than(const Ending& ending) {
  // A run that stops at y = 0 does not go on to where sqrt(y) is NaN, however the two are rounded.
  const auto place = [&](const Ending& of) {
    return forwards_ * of.t + (of.obstacle ? search_.finest() : 0);
  };
  if (!ending_ || place(ending) < place(*ending_)) ending_ = ending;
}

// The run ends with a shortened step, whose state is again slightly different. That step is retaken
// until the function is 0 at its end, and the events at the stop get its time and state.
void EventFinder::stop_run(const Ending& ending) {
  bool failed = false;
  const auto value_on_stopping = [&](double t) -> double {
    if (failed) return NAN;
    integrator_.stop_at(t);
    failed = integrator_.record().t != t;
    signal_.sample_now(events_[ending.event], end_);
    return failed ? NAN : end_.value;
  };
  const double t = ending.zero.time_for(value_on_stopping);
  if (!failed) integrator_.stop_at(t);
  if (integrator_.record().t != t) return;
  for (Occurrence& found : found_) {
    if (found.t != ending.t && forwards_ * (found.t - t) < 0) continue;
    found.t = t;
    integrator_.state(found.y);
  }
}

void EventFinder::fail_run(const Ending& ending) {
  const double t = ending.t;
  integrator_.stop_at(t);
  if (integrator_.record().t != t) return;  // it has failed on the way there
  const std::string& name = events_[ending.event].name;
  if (ending.obstacle == ZeroSearch::Impasse::Reason::no_value) {
    return integrator_.fail(fmt::format("at t = {}, the event \"{}\" is NaN", t, name));
  }
  integrator_.fail(fmt::format(
      "at t = {}, the zeros of the event \"{}\" were not isolated by {} evaluations "
      "within one step; if they are finitely many, a shorter step or time.max_step helps",
      t, name, search_.most_evaluations()));
}

}  // namespace hbvm
