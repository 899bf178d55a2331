#include "api/run_setup.hpp"

#include <fmt/core.h>

#include "integrate/events/events.hpp"
#include "run/output_times.hpp"

namespace hbvm {
namespace {

class MemoryRun {
 public:
  MemoryRun(Setup setup, const Options& options, const Output& output)
      : setup_(std::move(setup)),
        output_(output),
        integrator_(*setup_.model, setup_.initial, options),
        state_(setup_.initial),
        table_(setup_.present ? setup_.layout.own_size() : 0),
        times_(OutputTimes::of_states(
            options.time, output.every,
            output.times.empty() ? std::nullopt : std::optional(output.times))) {}

  Result run() {
    EventFinder finder(presented_events(), integrator_);
    bool interrupted = false;
    do {
      while (const std::optional<double> t = next_time()) store(*t);
      interrupted =
          output_.observer && !output_.observer(now(), present_state()) && integrator_.running();
      if (interrupted || !integrator_.step()) break;
      for (const Occurrence& found : finder.after_step()) {
        result_.events.push_back({found.name, found.t, to_vector(presented(found.t, found.y))});
      }
    } while (true);
    if (times_ && !times_->is_list() && result_.t.back() != now()) store(now());

    result_.final = to_vector(present_state());
    result_.summary = integrator_.summary();
    result_.summary.warnings.insert(result_.summary.warnings.begin(), setup_.notes.begin(),
                                    setup_.notes.end());
    if (interrupted) {
      result_.summary.status = Status::interrupted;
      result_.summary.message = fmt::format("the observer ended the run at t = {}", now());
    }
    return std::move(result_);
  }

 private:
  static std::vector<double> to_vector(std::span<const double> values) {
    return {values.begin(), values.end()};
  }
  double now() const { return integrator_.record().t; }

  std::span<const double> presented(double t, std::span<const double> state) {
    if (!setup_.present) return state;
    setup_.present(t, state, table_);
    return table_;
  }

  std::span<const double> present_state() {
    integrator_.state(state_);
    return presented(now(), state_);
  }

  std::vector<Event> presented_events() {
    std::vector<Event> events = output_.events;
    for (Event& event : events) {
      if (!event.when) continue;
      event.when = [this, when = event.when](double t, std::span<const double> state) {
        return when(t, presented(t, state));
      };
    }
    return events;
  }

  std::optional<double> next_time() { return times_ ? times_->next(now()) : std::nullopt; }

  void store(double t) {
    if (!integrator_.state_at(t, state_)) return;
    result_.t.push_back(t);
    result_.y.push_back(to_vector(presented(t, state_)));
    if (const std::optional<double> energy = integrator_.output_energy())
      result_.energy.push_back(*energy);
  }

  Setup setup_;
  const Output& output_;
  Integrator integrator_;
  std::vector<double> state_;
  std::vector<double> table_;
  std::optional<OutputTimes> times_;
  Result result_;
};

}  // namespace

Result run_setup(Setup setup, const Options& options, const Output& output) {
  Options for_state = options;
  std::vector<double>& absolute = for_state.time.absolute_tolerance;
  if (absolute.size() > 1 && std::ssize(absolute) == setup.layout.own_size()) {
    absolute = setup.for_state(std::move(absolute));
  }
  return MemoryRun(std::move(setup), for_state, output).run();
}

}  // namespace hbvm
