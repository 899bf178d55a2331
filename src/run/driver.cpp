#include "run/driver.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "integrate/step_integrator.hpp"

namespace hbvm {
namespace {

// Often enough for a progress bar and for Ctrl-C, and too seldom to cost anything.
constexpr double seconds_between_heartbeats = 0.1;

// The one warning that the user can still act on while the run goes.
bool is_of_slowness(const std::string& warning) { return warning.starts_with("The run is slow"); }

double first_output(const Job& job) {
  const TimeOptions& time = job.options.time;
  double first = INFINITY;
  for (std::optional<OutputTimes> times : {job.state_times, job.probe_times}) {
    if (!times) continue;
    times->skip_to(time.start);
    if (const std::optional<double> t = times->next(time.end))
      first = std::min(first, std::abs(*t - time.start));
  }
  return first;
}

}  // namespace

Driver::Driver(const Job& job)
    : job_(job),
      choice_{*job.setup.model, job.setup.initial, job.options, watched_entries(job),
              first_output(job)},
      integrator_(choice_.plan()),
      tangents_(make_tangents(job)),
      invariants_(job.setup, job.options.time.start),
      resolution_(job),
      informs_user_(on_any_rank(job.output.progress || job.output.warn)),
      heartbeat_(seconds_between_heartbeats),
      earlier_{.setup = job.seconds + seconds_since(created_)} {}

void Driver::start(Store& store) {
  if (!choice_.begin(integrator_, [this] { return may_go_on(); })) halt_ = Halt::progress;
  recorder_.emplace(job_, integrator_->plan(), store);
  add_tangents();
  prepare_watching();
  observe();
}

void Driver::resume(Store& store, SavedRun& saved) {
  if (!choice_.resume(integrator_, saved.snapshot, [this] { return may_go_on(); }))
    halt_ = Halt::progress;
  recorder_.emplace(job_, integrator_->plan(), store);
  if (!saved.failure.empty()) integrator_->fail(saved.failure);
  add_tangents();
  if (tangents_) tangents_->exchange(saved.snapshot, true);
  prepare_watching();
  Archive archive(std::as_const(saved.snapshot));
  exchange(archive);
  recorder_->restore(saved);
}

// A job with tangents takes plain steps.
void Driver::add_tangents() {
  if (tangents_) dynamic_cast<StepIntegrator&>(*integrator_).accompany(*tangents_);
}

void Driver::prepare_watching() {
  if (job_.events.empty() && job_.setup.invariants.empty()) return;
  if (integrator_->plan().linear == LinearPart::exact) watched_.emplace(job_);
  std::vector<WatchedEvent> events = job_.events;
  for (WatchedEvent& event : events) {
    if (!watched_ || !event.of_values) continue;
    event.read = [this](double t, std::vector<double>& out) {
      const std::span<const double> values = watched_->at(*integrator_, t);
      out.assign(values.begin(), values.end());
    };
    event.noise_of_read = [this] { return watched_->noise(*integrator_); };
    event.when = [this, of_values = event.of_values](double t, std::span<const double> values) {
      return of_values(t, watched_->places(), values);
    };
  }
  if (!events.empty()) finder_.emplace(std::move(events), *integrator_);
}

bool Driver::step() {
  if (halt_ != Halt::none) return false;
  if (leaves_its_grid()) {
    const GrowthWatch& growth = *resolution_.growth();
    if (growth.next_grids().empty()) integrator_->fail(growth.failure());
    return false;
  }
  try {
    if (!integrator_->step()) return false;
    // An event may cut the step short, so they are found before anything sees it.
    if (finder_) find_events();
    observe();
  } catch (const std::bad_alloc&) {
    if (ranks().size() > 1) {  // the others cannot be asked to save the last step
      throw RunFailure(fmt::format(
          "out of memory on rank {} at t = {}; --resume goes on from the last checkpoint",
          ranks().rank(), integrator_->record().t));
    }
    halt_ = Halt::out_of_memory;
    return false;
  } catch (...) {  // some of the step's records may be missing, so no step may follow
    integrator_->fail(fmt::format("an exception ended the run at t = {}", integrator_->record().t));
    throw;
  }
  if (!may_go_on()) halt_ = Halt::progress;
  return true;
}

bool Driver::leaves_its_grid() const {
  const GrowthWatch* growth = resolution_.growth();
  return growth != nullptr && growth->is_outgrown() &&
         (!integrator_->running() || growth->has_seen_enough(integrator_->record().t));
}

std::optional<Job> Driver::finer_job() const {
  // A run that was interrupted at its last step must not pass for a good one.
  if ((halt_ != Halt::none && integrator_->running()) || !leaves_its_grid()) return std::nullopt;
  const std::vector<Cells> grids = resolution_.growth()->next_grids();
  if (grids.empty()) return std::nullopt;
  const auto [setup, integrate, output] = seconds();
  return job_.automatic->job_on(grids, setup + integrate + output);
}

// Each rank has its own clock and its own signals, so all stop if any is asked to.
bool Driver::may_go_on() {
  return !informs_user_ || !on_any_rank(heartbeat_.due() && !keep_user_informed());
}

void Driver::find_events() {
  const std::vector<WatchedEvent>& events = job_.events;
  for (const Occurrence& found : finder_->after_step()) {
    recorder_->note_event(std::ranges::find(events, found.name, &Event::name) - events.begin(),
                          found.t, job_.setup.table(found.t, found.y, table_));
    ++occurrences_;
    const auto stop = std::ranges::find_if(
        events, [&](const Event& wanted) { return wanted.stop && wanted.name == found.name; });
    if (stop != events.end()) stopped_by_ = stop - events.begin();
  }
  if (tangents_ && stopped_by_ >= 0) tangents_->stop_at(stopped_by_, integrator_->record().t);
}

void Driver::observe() {
  recorder_->observe(*integrator_,
                     invariants_.enter(*integrator_, watched_ ? &*watched_ : nullptr));
  resolution_.observe(*integrator_);
  const double t = integrator_->record().t;
  if (job_.output.observer && !job_.output.observer(t, table_at(t))) halt_ = Halt::observer;
}

// Returns whether the run may go on.
bool Driver::keep_user_informed() {
  heartbeat_ = Timer(seconds_between_heartbeats);
  if (job_.output.warn && !warned_of_slowness_) {
    const std::vector<std::string> warnings = integrator_->summary().warnings;
    const auto found = std::ranges::find_if(warnings, is_of_slowness);
    warned_of_slowness_ = found != warnings.end();
    if (warned_of_slowness_) job_.output.warn(*found);
  }
  return !job_.output.progress || job_.output.progress(integrator_->record().t);
}

void Driver::warn_of(const Summary& summary) const {
  for (const std::string& warning : summary.warnings) {
    if (job_.output.warn && !(warned_of_slowness_ && is_of_slowness(warning)))
      job_.output.warn(warning);
  }
}

void Driver::release() {
  finder_.reset();
  recorder_.reset();
  tangents_.reset();
  integrator_.reset();
}

std::span<const double> Driver::table_at(double t) {
  state_.resize(job_.setup.initial.size());
  if (!integrator_->state_at(t, state_)) return {};
  return job_.setup.table(t, state_, table_);
}

Summary Driver::summary() const {
  Summary summary = integrator_->summary();
  const double t = summary.time.reached;
  if (halt_ == Halt::out_of_memory) {
    summary.status = Status::failed;
    summary.message = fmt::format("out of memory at t = {}", t);
  } else if (integrator_->running()) {
    summary.status = Status::interrupted;
    summary.message = fmt::format(
        "{} at t = {}", halt_ == Halt::observer ? "the observer ended the run" : "interrupted", t);
  } else if (stopped_by_ >= 0 && summary.status == Status::ok && t != job_.options.time.end) {
    summary.message = fmt::format("the event \"{}\" stopped the run at t = {}",
                                  job_.events.at(stopped_by_).name, t);
  }
  summary.notes = job_.setup.notes;
  summary.cells = cells_of(job_.setup.layout.grid);
  summary.invariants = invariants_.drifts();
  for (const Summary::Drift& drift : summary.invariants) {
    if (std::isfinite(drift.max_abs_drift)) continue;
    summary.warnings.push_back(
        fmt::format("The invariant \"{}\" became infinite or NaN.", drift.name));
  }
  resolution_.add_to(summary);
  if (tangents_) tangents_->add_to(summary);
  if (finder_) summary.events = occurrences_;
  recorder_->add_to(summary);
  summary.seconds = seconds();
  return summary;
}

Summary::Seconds Driver::seconds() const {
  const double output = writing_seconds_ + recorder_->seconds();
  return {earlier_.setup, earlier_.integrate + seconds_since(ready_) - output,
          earlier_.output + output};
}

SavedRun Driver::save(bool with_integrator) {
  SavedRun saved;
  if (with_integrator) {
    saved.failure = integrator_->summary().message;
    saved.snapshot = integrator_->save();
    Archive archive(saved.snapshot);
    exchange(archive);
    if (tangents_) tangents_->exchange(saved.snapshot, false);
  }
  if (tangents_) saved.sensitivities = tangents_->table();
  recorder_->save(*integrator_, saved);
  return saved;
}

void Driver::exchange(Archive& archive) {
  archive.numbers("events", occurrences_, stopped_by_);
  invariants_.exchange(archive);
  resolution_.exchange(archive);
  Summary::Seconds spent = archive.reading() ? Summary::Seconds{} : seconds();
  archive.numbers("seconds", spent.setup, spent.integrate, spent.output);
  if (archive.reading()) earlier_ = {earlier_.setup + spent.setup, spent.integrate, spent.output};
}

}  // namespace hbvm
