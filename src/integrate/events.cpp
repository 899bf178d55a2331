#include "integrate/events.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "method/option_error.hpp"

namespace hbvm {
namespace {

std::vector<WatchedEvent> without_bounds(const std::vector<Event>& events) {
  std::vector<WatchedEvent> watched;
  watched.reserve(events.size());
  for (const Event& event : events) watched.push_back({event});
  return watched;
}

}  // namespace

EventFinder::EventFinder(const std::vector<Event>& events, Integrator& integrator)
    : EventFinder(without_bounds(events), integrator) {}

EventFinder::EventFinder(std::vector<WatchedEvent> events, Integrator& integrator,
                         std::int64_t most_evaluations)
    : events_(std::move(events)),
      integrator_(integrator),
      signal_(integrator),
      search_(signal_, integrator.plan().s, most_evaluations),
      starts_(events_.size()) {
  for (size_t i = 0; i < events_.size(); ++i) {
    const WatchedEvent& event = events_[i];
    if (!event.when || std::abs(event.direction) > 1) {
      throw OptionError(
          "events",
          fmt::format("\"{}\" needs a function and a direction of -1, 0 or 1", event.name));
    }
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
  if (ending_) end_run(*ending_);
  return found_;
}

void EventFinder::search(size_t event) {
  signal_.sample_now(events_[event], end_);
  signal_.follow(events_[event], starts_[event], end_);
  search_.run(ending_ ? ending_->t + forwards_ * search_.finest() : end_.t);
  for (const double t : search_.zeros()) {
    zeros_.push_back({t, event});
    if (events_[event].stop) end_no_later_than({t, event, std::nullopt});
  }
  if (const auto& obstacle = search_.obstacle())
    end_no_later_than({obstacle->t, event, obstacle->kind});
  std::swap(starts_[event], end_);
}

void EventFinder::end_no_later_than(const Ending& ending) {
  // A run that stops at y = 0 does not go on to where sqrt(y) is NaN, however the two are rounded.
  const auto place = [&](const Ending& of) {
    return forwards_ * of.t + (of.obstacle ? search_.finest() : 0);
  };
  if (!ending_ || place(ending) < place(*ending_)) ending_ = ending;
}

void EventFinder::end_run(const Ending& ending) {
  const auto [t, event, obstacle] = ending;
  integrator_.stop_at(t);
  if (!obstacle || integrator_.record().t != t) return;  // the latter is a failure of its own
  const std::string& name = events_[event].name;
  if (obstacle == ZeroSearch::Obstacle::Kind::no_value) {
    return integrator_.fail(fmt::format("at t = {}, the event \"{}\" is NaN", t, name));
  }
  integrator_.fail(fmt::format(
      "at t = {}, the zeros of the event \"{}\" were not isolated by {} evaluations "
      "within one step; if they are finitely many, a shorter step or time.max_step helps",
      t, name, search_.most_evaluations()));
}

}  // namespace hbvm
