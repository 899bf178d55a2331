#pragma once

#include <optional>
#include <span>
#include <stdexcept>
#include <vector>

#include "exact/choice.hpp"
#include "integrate/events/events.hpp"
#include "run/invariant_log.hpp"
#include "run/recorder.hpp"
#include "run/resolution_watch.hpp"
#include "run/tangents/tangents.hpp"
#include "run/timer.hpp"

namespace hbvm {

// A failure that leaves no results.
class RunFailure : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// The run of a job, for every front end. Each step goes from the integrator to the events, the
// invariants, the recorder and the user's callbacks. All ranks make the same calls.
class Driver {
 public:
  explicit Driver(const Job& job);  // throws OptionError

  // One of these comes before all that follows. The store must outlive the driver.
  void start(Store& store);
  void resume(Store& store, SavedRun& saved);  // it takes the arrays

  bool step();  // false if there was none to take, or it failed

  // Once there is no step left: if the run has outgrown an automatic grid, the same job on a finer
  // one. That must then be run from the start, and this run's records are void.
  std::optional<Job> finer_job() const;

  // Within the last step, and valid until the next call. Empty if the run has failed at it.
  std::span<const double> table_at(double t);

  Summary summary() const;  // if it stopped now
  SavedRun save(bool with_integrator = true);

  // At the end: passes on those of the summary's warnings that Output::warn has not had.
  void warn_of(const Summary& summary) const;

  // Frees the integrator. Only warn_of() may follow.
  void release();

  const Job& job() const { return job_; }
  Integrator& integrator() { return *integrator_; }
  Recorder& recorder() { return *recorder_; }

  // For a Stopwatch around the work on the store's files.
  double& writing_seconds() { return writing_seconds_; }

 private:
  enum class Halt { none, observer, progress, out_of_memory };

  void add_tangents();
  void prepare_watching();
  void find_events();
  void observe();
  bool leaves_its_grid() const;
  bool may_go_on();
  bool keep_user_informed();
  Summary::Seconds seconds() const;
  void exchange(Archive& archive);

  const Job& job_;
  Clock::time_point created_ = Clock::now();
  IntegratorChoice choice_;
  std::unique_ptr<Integrator> integrator_;
  std::unique_ptr<Tangents> tangents_;  // null if none are asked for
  InvariantLog invariants_;
  ResolutionWatch resolution_;
  std::optional<WatchedValues> watched_;  // only of an exact integrator
  std::optional<EventFinder> finder_;
  std::optional<Recorder> recorder_;
  std::int64_t occurrences_ = 0;
  std::int64_t stopped_by_ = -1;  // a place among the job's events
  Halt halt_ = Halt::none;

  bool informs_user_;
  Timer heartbeat_;
  bool warned_of_slowness_ = false;

  Summary::Seconds earlier_;  // the set-up, and all that came before a resume
  Clock::time_point ready_ = Clock::now();
  double writing_seconds_ = 0;

  std::vector<double> state_;
  std::vector<double> table_;
};

}  // namespace hbvm
