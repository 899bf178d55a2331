#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <exception>

#include "bindings.hpp"
#include "io/results/json.hpp"
#include "io/results/result_files.hpp"
#include "problems.hpp"
#include "results.hpp"

namespace hbvm::python {
namespace {

// Lets Python handle signals, see the progress and give warnings. An exception from any of them
// interrupts the run, so that its files are completed, and is thrown afterwards.
class Listener {
 public:
  Listener(nb::handle request, const Callbacks& callbacks, Problem& problem)
      : callbacks_(callbacks) {
    const nb::handle watch = nb::getattr(request, "watch"), warn = nb::getattr(request, "warn");
    const double start = problem.options.time.start, span = problem.options.time.end - start;
    problem.output.progress = [=, this](double t) {
      return in_python([&] {
        if (PyErr_CheckSignals() != 0) nb::raise_python_error();
        watch((t - start) / span);
      });
    };
    problem.output.warn = [=, this](const std::string& warning) {
      in_python([&] { warn(warning); });
    };
  }

  // A failure matters more than a warning that the user has made an error.
  void rethrow(const Summary& summary) const {
    if (exception_ && summary.status != Status::failed) std::rethrow_exception(exception_);
  }

 private:
  bool in_python(const auto& work) {
    const Callbacks::InPython scope(callbacks_);
    try {
      if (!exception_) work();
    } catch (const nb::python_error&) {
      exception_ = std::current_exception();
    }
    return !exception_;
  }

  const Callbacks& callbacks_;
  std::exception_ptr exception_;
};

// The invariants go before those that are formulas, which may then use them.
void add_functions(nb::handle request, const Callbacks& callbacks, Output& output) {
  auto place = output.invariants.begin();
  for (const auto& [name, value] : nb::cast<nb::dict>(request.attr("invariants"))) {
    place = 1 + output.invariants.insert(
                    place, {nb::cast<std::string>(name),
                            callbacks.scalar_of_time_and_state(
                                value, "the invariant " + nb::cast<std::string>(name))});
  }
  for (const nb::handle event : request.attr("events")) {
    output.events.push_back(
        {nb::cast<std::string>(event.attr("name")),
         callbacks.scalar_of_time_and_state(nb::getattr(event, "when"), "an event"),
         nb::cast<int>(event.attr("direction")), nb::cast<bool>(event.attr("stop"))});
  }
}

nb::dict load(nb::handle folder, const nb::slice& states) {
  const io::StoredRun run = io::open_results(to_bytes(folder));
  const auto [first, last, stride, count] = states.compute(run.t.rows());
  if (stride < 1) throw nb::value_error("the step of `states` must be positive");
  return result_of(io::read_result(run, first, static_cast<Index>(count), stride), run.summary);
}

Summary run_into_folder(io::ProblemFile file, nb::handle request) {
  using Use = io::Folder::Use;
  const std::string path = to_bytes(request.attr("out"));
  const Use use = nb::cast<bool>(request.attr("resume"))      ? Use::resume
                  : nb::cast<bool>(request.attr("overwrite")) ? Use::overwrite
                                                              : Use::fresh;
  const nb::gil_scoped_release released;
  std::optional<io::Folder> folder;
  return io::run_into([&](const Names&) -> const io::Folder& { return folder.emplace(path, use); },
                      std::move(file));
}

// `request` is a hbvm._run.Request.
nb::dict run(nb::handle request) {
  Callbacks callbacks;
  io::ProblemFile file = problem_of(document_of(request), request.attr("system"), callbacks);
  file.problem.options.threads = nb::cast<int>(request.attr("threads"));
  add_functions(request, callbacks, file.problem.output);
  Listener listener(request, callbacks, file.problem);
  if (!request.attr("out").is_none()) {
    listener.rethrow(run_into_folder(std::move(file), request));
    return load(request.attr("out"), nb::slice(nb::none(), nb::none(), nb::none()));
  }
  Result result = io::with_places(file.document, [&] {
    const Reread reread = io::reread_of(file);
    return without_gil([&] { return integrate(std::move(file.problem), reread); });
  });
  listener.rethrow(result.summary);
  result.summary.seconds.setup += file.seconds;
  const std::string summary = io::to_json(result.summary);
  return result_of(std::move(result), summary);
}

}  // namespace

void bind_runs(nb::module_& module) {
  module.def("run", run);
  module.def("load", load);
  module.def("keys", io::all_keys);
}

}  // namespace hbvm::python
