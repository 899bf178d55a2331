#include "io/results/result_files.hpp"

#include <fmt/core.h>

#include <filesystem>
#include <future>
#include <utility>

#include "io/files/first_rank.hpp"
#include "io/files/text.hpp"
#include "io/report/report.hpp"
#include "io/results/checkpoint_timer.hpp"
#include "io/results/csv_files.hpp"
#include "io/results/json.hpp"
#include "io/results/recorder.hpp"
#include "io/store/trajectory_file.hpp"

namespace hbvm::io {
namespace {

// Less work than this is quicker to repeat after a power cut than to guard on every run.
constexpr double seconds_worth_a_sync = 10;

void write_drawable_files(const Folder& folder, const Checkpoint& checkpoint,
                          const Journals& journals, Outlast outlast) {
  write_trajectory(folder, checkpoint, journals, outlast);
  if (!is_first_rank()) return;
  write_report(folder.file(files::report), read_trajectory(folder.file(files::trajectory)),
               outlast);
}

// The summary comes last, so that it vouches for the other results.
void seal(const Folder& folder, const std::string& summary, Journals& journals, Outlast outlast) {
  if (!is_first_rank()) return;
  OutputFile file(folder.file(files::summary));
  file.write(summary);
  file.commit(outlast);
  journals.remove();
}

void require_same_problem(const Folder& folder, const Checkpoint& saved, const Problem& problem) {
  std::vector<std::string> lines = differences(saved.fingerprint, fingerprint_of(problem.document));
  const Description now = describe(problem);
  if (lines.empty() && (saved.description.history_columns != now.history_columns ||
                        saved.description.probe_columns != now.probe_columns ||
                        saved.description.table_size() != now.table_size())) {
    lines.emplace_back("the order of the invariants, or the size of the state");
  }
  constexpr size_t most_lines = 20;
  if (const size_t count = lines.size(); count > most_lines) {
    lines.resize(most_lines);
    lines.push_back(fmt::format("and {} more keys", count - most_lines));
  }
  if (!lines.empty()) {
    throw InputError(fmt::format(
        "the checkpoint in {} is of a different problem:\n  {}\nOnly time.end and "
        "output.checkpoint_seconds may change. To start again, use --force instead of --resume",
        folder.path(), join(lines, "\n  ")));
  }
  const TimeOptions& time = problem.options.time;
  const double reached = saved.last[state_time];
  if (reached > time.start ? time.end < reached : reached < time.start && time.end > reached) {
    rethrow_with_place({"time.end", fmt::format("the run in {} has already reached t = {}",
                                                folder.path(), reached)},
                       problem.document);
  }
}

// A run with its files.
class StoredIntegration {
 public:
  StoredIntegration(const Folder& folder, const Problem& problem, Integrator& integrator,
                    std::vector<Observer*> observers, Outcome::Seconds spent)
      : folder_(folder),
        problem_(problem),
        integrator_(integrator),
        observers_(std::move(observers)),
        spent_(spent) {
    folder.had_checkpoint() ? resume() : start();
    spent_.output += lap();
    recorded_before_ = recorder_->seconds();
  }

  void integrate(const std::atomic<bool>& interrupted) {
    CheckpointTimer timer(problem_.output.checkpoint_seconds);
    // Clocks and signals differ between ranks, so all follow the one that asks for most.
    enum Wish { go_on, save, stop };
    const auto agreed = [&, alone = ranks().size() == 1](bool due) {
      const Wish mine = interrupted.load(std::memory_order_relaxed) ? stop : due ? save : go_on;
      return alone ? mine : static_cast<Wish>(max_over_ranks(mine));
    };
    for (Wish wish = agreed(false); wish != stop && run_->step();) {
      wish = agreed(timer.due());
      if (wish != save || !integrator_.running()) continue;
      gather();
      write_checkpoint(folder_.file(files::checkpoint), checkpoint_, outlast());
      recorder_->take_from(checkpoint_);
      const double taken = lap();
      spent_.output += taken;
      timer.restart(taken);
    }
  }

  Outcome finish() {
    Outcome outcome = gather();
    // Digits cost about as much as all the other files, so they get a thread if there is one.
    const auto policy = outcome.summary.threads > 1 ? std::launch::async | std::launch::deferred
                                                    : std::launch::deferred;
    auto csv_files = std::async(policy, [this, outlast = outlast()] {
      write_csv_files(folder_, checkpoint_, *journals_, outlast);
    });
    write_checkpoint(folder_.file(files::checkpoint), checkpoint_, outlast());
    checkpoint_.snapshot.clear();
    write_drawable_files(folder_, checkpoint_, *journals_, outlast());
    csv_files.get();

    outcome.final_table = std::move(checkpoint_.last);
    outcome.final_table.erase(outcome.final_table.begin(),
                              outcome.final_table.begin() + state_table);
    for (Observer* observer : observers_) observer->finish(outcome);
    outcome.seconds.output += lap();
    seal(folder_, to_json(outcome), *journals_, outlast());
    return outcome;
  }

 private:
  void start() {
    checkpoint_ = {describe(problem_), fingerprint_of(problem_.document)};
    journals_.emplace(folder_, checkpoint_.description);
    observers_.push_back(&recorder_.emplace(problem_, integrator_.plan(), *journals_));
    run_.emplace(problem_, integrator_, observers_);
  }

  void resume() {
    checkpoint_ = read_checkpoint(folder_.file(files::checkpoint),
                                  Partition::of(problem_.setup.model->traits().rows));
    require_same_problem(folder_, checkpoint_, problem_);
    checkpoint_.description = describe(problem_);
    integrator_.restore(checkpoint_.snapshot);
    if (!checkpoint_.failure.empty()) integrator_.fail(checkpoint_.failure);
    journals_.emplace(folder_, checkpoint_);
    observers_.push_back(&recorder_.emplace(problem_, integrator_.plan(), *journals_));
    run_.emplace(problem_, integrator_, observers_, &checkpoint_.snapshot);

    Outcome::Seconds before;
    Archive(std::as_const(checkpoint_.snapshot))
        .numbers("seconds", before.setup, before.integrate, before.output);
    spent_ = {spent_.setup + before.setup, before.integrate, spent_.output + before.output};
    recorder_->resume(checkpoint_, *journals_);
    if (is_first_rank()) folder_.remove(files::summary);
  }

  // Fills the checkpoint, and returns the outcome if the run stopped here.
  Outcome gather() {
    const double recording = recorder_->seconds() - recorded_before_;
    recorded_before_ = recorder_->seconds();
    spent_.integrate += lap() - recording;
    spent_.output += recording;

    Outcome outcome = run_->outcome();
    outcome.seconds = spent_;
    checkpoint_.summary = to_json(outcome);
    checkpoint_.failure = integrator_.summary().message;
    checkpoint_.snapshot = run_->save();
    Archive(checkpoint_.snapshot).numbers("seconds", spent_.setup, spent_.integrate, spent_.output);
    recorder_->lend_to(checkpoint_, integrator_);
    journals_->save(checkpoint_.snapshot, outlast());
    return outcome;
  }

  double lap() {
    const Clock::time_point before = std::exchange(started_, Clock::now());
    return std::chrono::duration<double>(started_ - before).count();
  }

  Outlast outlast() const {
    return spent_.integrate + spent_.output < seconds_worth_a_sync ? Outlast::process
                                                                   : Outlast::power_cut;
  }

  const Folder& folder_;
  const Problem& problem_;
  Integrator& integrator_;
  std::vector<Observer*> observers_;
  Outcome::Seconds spent_;  // until started_
  Clock::time_point started_ = Clock::now();
  double recorded_before_ = 0;
  Checkpoint checkpoint_;
  std::optional<Journals> journals_;
  std::optional<Recorder> recorder_;
  std::optional<Run> run_;
};

}  // namespace

Outcome run_into(const Folder& folder, const Problem& problem, Integrator& integrator,
                 std::vector<Observer*> observers, const std::atomic<bool>& interrupted,
                 Outcome::Seconds spent) {
  try {
    StoredIntegration run(folder, problem, integrator, std::move(observers), spent);
    run.integrate(interrupted);
    return run.finish();
  } catch (const OptionError& error) {
    rethrow_with_place(error, problem.document);
  } catch (const OutputError& error) {
    if (!folder.has(files::checkpoint)) throw;
    throw OutputError(
        fmt::format("{}\nThe last checkpoint is intact: --resume goes on from it.", error.what()));
  }
}

StoredRun open_results(const std::string& folder) {
  const auto has = [&](const char* name) {
    std::error_code unused;
    return std::filesystem::exists(std::filesystem::path(folder) / name, unused);
  };
  if (on_any_rank(is_first_rank() && has(files::states_journal))) {
    const Folder locked(folder, Folder::Use::inspect);
    if (!locked.had_checkpoint()) {
      throw InputError(fmt::format(
          "the run in {} stopped before its first checkpoint, so it has no results", folder));
    }
    const Checkpoint checkpoint = read_checkpoint(locked.file(files::checkpoint));
    Journals journals(locked, checkpoint);
    write_csv_files(locked, checkpoint, journals, Outlast::power_cut);
    write_drawable_files(locked, checkpoint, journals, Outlast::power_cut);
    seal(locked, checkpoint.summary, journals, Outlast::power_cut);
  }
  if (!is_first_rank()) return {};
  if (!has(files::trajectory)) {
    throw InputError(
        fmt::format("{} is not a folder of results: it has no {}", folder, files::trajectory));
  }
  return read_trajectory(std::filesystem::path(folder) / files::trajectory);
}

std::string redraw_report(const std::string& folder) {
  const StoredRun run = open_results(folder);
  const Folder locked(folder, Folder::Use::inspect);
  if (is_first_rank()) write_report(locked.file(files::report), run, Outlast::process);
  return locked.file(files::report);
}

}  // namespace hbvm::io
