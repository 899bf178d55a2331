#include "io/results/result_files.hpp"

#include <fmt/core.h>

#include <filesystem>
#include <future>
#include <utility>

#include "api/problem.hpp"
#include "io/files/first_rank.hpp"
#include "io/files/text.hpp"
#include "io/report/report.hpp"
#include "io/results/csv_files.hpp"
#include "io/results/json.hpp"
#include "io/store/trajectory_file.hpp"
#include "run/driver.hpp"

namespace hbvm::io {
namespace {

// Less work than this is quicker to repeat after a power cut than to guard on every run.
constexpr double seconds_worth_a_sync = 10;

// Unless the user chooses the interval: at most this much work is lost, or more if checkpoints
// would otherwise take over a fiftieth of the time.
constexpr double seconds_between_checkpoints = 30;
constexpr double work_per_checkpoint = 50;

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

void require_same_problem(const Folder& folder, const Checkpoint& saved, const Checkpoint& now,
                          const TimeOptions& time) {
  std::vector<std::string> lines = differences(saved.fingerprint, now.fingerprint);
  const Description &was = saved.description, &is = now.description;
  if (lines.empty() && (was.history_columns != is.history_columns || was.tables != is.tables ||
                        was.layout.size() != is.layout.size())) {
    lines.emplace_back("the order of the invariants, or the size of the state");
  }
  if (!was.layout.labels.empty() && was.layout.labels != is.layout.labels)
    lines.emplace_back("the labels of the matrices' rows");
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
  const double reached = saved.run.last[state_time];
  if (reached > time.start ? time.end < reached : reached < time.start && time.end > reached)
    throw OptionError("time.end", fmt::format("the run in {} has already reached t = {}",
                                              folder.path(), reached));
}

// An automatic run goes on on the grid of its checkpoint. One of another problem is refused later.
std::optional<Job> job_of_checkpoint(const Folder& folder, const Document& document,
                                     const Job& job) {
  if (!job.automatic || !folder.had_checkpoint()) return std::nullopt;
  const Checkpoint saved = read_checkpoint(folder.file(files::checkpoint));
  const std::vector<Cells> grids =
      GrowthWatch::grids_in(saved.run.snapshot, job.setup.layout.grid.axes.size());
  if (saved.fingerprint != fingerprint_of(document) || grids.empty() ||
      grids == job.automatic->grids)
    return std::nullopt;
  return job.automatic->job_on(grids, job.seconds);
}

// A run with its files.
class FolderRun {
 public:
  FolderRun(const Folder& folder, const Document& document, Driver& run,
            std::vector<NamedLoad> loads, bool resumes)
      : folder_(folder),
        resumes_(resumes),
        run_(run),
        loads_(std::move(loads)),
        checkpoint_{describe(run.job()), std::filesystem::path(document.name).filename(),
                    to_toml(document), fingerprint_of(document)} {
    if (resumes) {
      resume();
    } else {
      journals_.emplace(folder, checkpoint_.description);
    }
  }

  void integrate(std::optional<double> interval, const std::atomic<bool>& interrupted) {
    if (!resumes_) run_.start(*journals_);
    Timer timer(interval.value_or(seconds_between_checkpoints));
    // Clocks and signals differ between ranks, so all follow the one that asks for most.
    enum Wish { go_on, save, stop };
    while (run_.step()) {
      const double wish = max_over_ranks(interrupted ? stop : timer.due() ? save : go_on);
      if (wish == static_cast<double>(stop)) return;
      if (wish == static_cast<double>(go_on) || !run_.integrator().running()) continue;
      const Clock::time_point started = Clock::now();
      const Stopwatch writing(run_.writing_seconds());
      fill_checkpoint();
      write_checkpoint(folder_.file(files::checkpoint), checkpoint_, outlast_);
      checkpoint_.run = {};
      timer = Timer(interval.value_or(
          std::max(seconds_between_checkpoints, work_per_checkpoint * seconds_since(started))));
    }
  }

  // `release` frees the run's memory, which the files and the report then reuse.
  Summary finish(FunctionRef<void()> release) {
    const Clock::time_point started = Clock::now();
    Summary summary = fill_checkpoint();
    release();
    // Digits cost about as much as all the other files, so they get a thread if there is one.
    const auto policy =
        summary.threads > 1 ? std::launch::async | std::launch::deferred : std::launch::deferred;
    auto csv_files =
        std::async(policy, [this] { write_csv_files(folder_, checkpoint_, *journals_, outlast_); });
    write_checkpoint(folder_.file(files::checkpoint), checkpoint_, outlast_);
    checkpoint_.run.snapshot = {};
    write_drawable_files(folder_, checkpoint_, *journals_, outlast_);
    csv_files.get();
    summary.seconds.output += seconds_since(started);
    seal(folder_, to_json(summary), *journals_, outlast_);
    run_.warn_of(summary);
    return summary;
  }

 private:
  void resume() {
    Checkpoint saved = read_checkpoint(folder_.file(files::checkpoint),
                                       Partition::of(run_.job().setup.model->traits().rows));
    require_same_problem(folder_, saved, checkpoint_, run_.job().options.time);
    run_.resume(journals_.emplace(folder_, checkpoint_.description, &saved.run.snapshot),
                saved.run);
    if (ProbeRecorder* probes = run_.recorder().probes();
        probes && !ProbeRecorder::is_in(saved.run.snapshot)) {
      on_first_rank([&] {
        journals_->tables.at("probes").read(
            [&](Index, std::span<const double> values) { probes->recover(values); });
      });
      probes->finish_recovery(saved.run.last[state_time]);
    }
    if (is_first_rank()) folder_.remove(files::summary);
  }

  // Returns the summary if the run stopped here.
  Summary fill_checkpoint() {
    Summary summary = run_.summary();
    if (summary.seconds.integrate + summary.seconds.output >= seconds_worth_a_sync)
      outlast_ = Outlast::power_cut;
    checkpoint_.summary = to_json(summary);
    checkpoint_.run = run_.save();
    checkpoint_.loads = outline_loads(loads_, run_.job().options.time.start, summary.time.reached);
    journals_->save(checkpoint_.run.snapshot, outlast_);
    return summary;
  }

  const Folder& folder_;
  bool resumes_;
  Driver& run_;
  std::vector<NamedLoad> loads_;
  Checkpoint checkpoint_;
  std::optional<Journals> journals_;
  Outlast outlast_ = Outlast::process;
};

}  // namespace

Summary run_into(FunctionRef<const Folder&(const Names& notes)> open_folder, ProblemFile file,
                 const std::atomic<bool>& interrupted) {
  return with_places(file.document, [&] {
    const std::vector<NamedLoad> loads = loads_of(file.problem);
    const Reread reread = reread_of(file);
    Job job = prepare(std::move(file.problem), nullptr, reread);
    job.seconds += file.seconds;
    auto driver = std::make_unique<Driver>(job);
    std::optional<Stopwatch> opening(driver->writing_seconds());
    const Folder& folder = open_folder(job.setup.notes);
    std::optional<Job> other = job_of_checkpoint(folder, file.document, job);
    try {
      for (bool resumes = folder.had_checkpoint();; resumes = false) {
        if (other) {
          opening.reset();
          driver.reset();
          job = std::move(*other);
          driver = std::make_unique<Driver>(job);
        }
        FolderRun run(folder, file.document, *driver, loads, resumes);
        opening.reset();
        run.integrate(file.checkpoint_seconds, interrupted);
        other = driver->finer_job();
        if (!other) {
          return run.finish([&] {
            driver->release();
            job.setup = {};
          });
        }
        folder.clear();
      }
    } catch (const OutputError& error) {
      if (!folder.has(files::checkpoint)) throw;
      throw OutputError(fmt::format("{}\nThe last checkpoint is intact: --resume goes on from it.",
                                    error.what()));
    }
  });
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
    Journals journals(locked, checkpoint.description, &checkpoint.run.snapshot);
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
