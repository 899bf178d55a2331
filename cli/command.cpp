#include "command.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <optional>

#include "api/grid_problem.hpp"
#include "api/problem.hpp"
#include "arguments.hpp"
#include "converge.hpp"
#include "describe.hpp"
#include "io/files/first_rank.hpp"
#include "io/files/output_file.hpp"
#include "io/results/json.hpp"
#include "io/results/result_files.hpp"
#include "progress.hpp"
#include "run/driver.hpp"
#include "signals.hpp"

namespace hbvm::cli {
namespace {

void print(const std::string& text) {
  if (!io::is_first_rank()) return;
  if (std::fputs(text.c_str(), stdout) < 0 || std::fflush(stdout) != 0) {
    throw io::cannot("write to", "standard output");
  }
}

void tell(const char* kind, const char* message) {
  if (io::is_first_rank()) std::fprintf(stderr, "%s: %s\n", kind, message);
}

io::ProblemFile load_problem(const Arguments& arguments) {
  io::Document document = io::read_document(arguments.problem);
  for (const std::string& assignment : arguments.overrides) io::override_key(document, assignment);
  io::ProblemFile file = io::read_problem(std::move(document));
  file.problem.options.threads = arguments.threads;
  return file;
}

std::string folder_path(const Arguments& arguments) {
  if (!arguments.out.empty()) return arguments.out;
  const std::string name = std::filesystem::path(arguments.problem).stem();
  if (std::error_code unused; arguments.resume && std::filesystem::exists(name + "-2", unused)) {
    throw InputError(fmt::format("there are {0} and {0}-2; say with --out which to resume", name));
  }
  return arguments.force || arguments.resume ? name : io::Folder::create_new(name);
}

io::Folder::Use folder_use(const Arguments& arguments) {
  if (arguments.resume) return io::Folder::Use::resume;
  return arguments.force ? io::Folder::Use::overwrite : io::Folder::Use::fresh;
}

int run(const Arguments& arguments) {
  io::ProblemFile file = load_problem(arguments);
  const Options options = file.problem.options;
  std::optional<SignalGuard> signals;
  std::optional<io::Folder> folder;
  std::optional<ProgressBar> bar;
  Names told;

  // Until here a signal just ends the process, since nothing has been written.
  const auto open_folder = [&](const Names& notes) -> const io::Folder& {
    signals.emplace();
    std::string path;
    io::on_first_rank([&] { path = folder_path(arguments); });
    folder.emplace(first_of_ranks(path), folder_use(arguments));
    if (arguments.resume && !folder->had_checkpoint())
      tell("warning",
           (folder->path() + " has no checkpoint, so the run starts from the beginning").c_str());
    if (arguments.quiet) return *folder;
    told = notes;
    for (const std::string& note : notes) tell("note", note.c_str());
    if (io::is_first_rank() && isatty(STDERR_FILENO)) bar.emplace(options.time);
    return *folder;
  };
  file.problem.output.progress = [&](double t) {
    if (bar) bar->show(t);
    return !SignalGuard::interrupted();
  };
  file.problem.output.warn = [&](const std::string& warning) {
    if (bar) ProgressBar::erase();
    tell("warning", warning.c_str());
  };
  const Summary summary = io::run_into(open_folder, std::move(file), SignalGuard::interrupted());
  bar.reset();
  for (const std::string& note : summary.notes) {
    if (!arguments.quiet && std::ranges::count(told, note) == 0) tell("note", note.c_str());
  }

  if (summary.status != Status::ok) {
    tell(summary.status == Status::failed ? "error" : "note",
         fmt::format("{}\nThe last good state is in {}{}", summary.message,
                     folder->file(io::files::final_state),
                     summary.status == Status::failed
                         ? ""
                         : "; to go on, add --resume --out " + folder->path())
             .c_str());
  }
  if (arguments.json) {
    print(io::to_json(summary));
  } else if (!arguments.quiet) {
    print(describe_outcome(summary, options, folder->path()));
  }
  if (summary.status == Status::interrupted) return signals->exit_status();
  return summary.status == Status::ok ? done : failed;
}

int study_convergence(const Arguments& arguments) {
  constexpr int halvings_of_the_step = 4;
  io::ProblemFile file = load_problem(arguments);
  const auto show = [&](const auto& study) {
    print(arguments.json ? io::to_json(study) : describe_convergence(study));
    if (study.status == Status::ok) return done;
    tell("error", study.message.c_str());
    return failed;
  };
  return io::with_places(file.document, [&] {
    file.problem.options.sensitivities = {};  // the studies compare states
    if (arguments.grid) return show(converge_in_space(std::move(file.problem), arguments.halvings));
    return show(converge(prepare(std::move(file.problem)),
                         arguments.halvings.value_or(halvings_of_the_step)));
  });
}

int act(const Arguments& arguments) {
  switch (arguments.action) {
    case Arguments::Action::run:
      return run(arguments);
    case Arguments::Action::check: {
      io::ProblemFile file = load_problem(arguments);
      io::with_places(file.document, [&] {
        const Job job = prepare(std::move(file.problem), &file.facts);
        print(file.document.name + '\n' +
              describe_plan(job, Driver(job).integrator().plan(), file.facts));
      });
      break;
    }
    case Arguments::Action::converge:
      return study_convergence(arguments);
    case Arguments::Action::report:
      print(io::redraw_report(arguments.out) + "\n");
      break;
    case Arguments::Action::tableau: {
      const Tableau method = tableau(arguments.k, arguments.s);
      print(arguments.json ? io::to_json(method) : describe_tableau(method));
      break;
    }
    case Arguments::Action::print:
      print(arguments.text);
  }
  return done;
}

}  // namespace

int run_or_throw(const std::vector<std::string>& words) { return act(parse_arguments(words)); }

Complaint complaint_about(const std::exception& error) {
  const std::string line = fmt::format("error: {}\n", error.what());
  if (dynamic_cast<const InputError*>(&error)) return {bad_input, line};
  if (dynamic_cast<const RunFailure*>(&error)) return {failed, line};
  if (dynamic_cast<const io::OutputError*>(&error)) return {unwritable, line};
  if (dynamic_cast<const std::bad_alloc*>(&error)) {
    return {bad_input, "error: out of memory: the problem is too large for this machine\n"};
  }
  return {internal_error, "internal " + line};
}

int run_command(const std::vector<std::string>& words) {
  try {
    return run_or_throw(words);
  } catch (const std::exception& error) {
    const Complaint complaint = complaint_about(error);
    std::fputs(complaint.line.c_str(), stderr);
    return complaint.status;
  }
}

}  // namespace hbvm::cli
