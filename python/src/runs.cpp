#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include <exception>

#include "bindings.hpp"
#include "io/results/result_files.hpp"
#include "problems.hpp"
#include "results.hpp"

namespace hbvm::python {
namespace {

// A few times a second, lets Python handle signals and see the progress. An exception from either
// interrupts the run, so that its files are completed, and is thrown afterwards.
class Heartbeat : public io::Observer {
 public:
  Heartbeat(nb::handle watch, const Callbacks& callbacks, const TimeOptions& time)
      : watch_(watch), callbacks_(callbacks), start_(time.start), end_(time.end) {}

  void observe(Integrator& integrator) override {
    constexpr double period = 0.1;
    if (io::seconds_since(last_) < period) return;
    const Callbacks::InPython scope(callbacks_);
    try {
      if (PyErr_CheckSignals() != 0) nb::raise_python_error();
      const double t = integrator.record().t;
      watch_(end_ == start_ ? 1 : (t - start_) / (end_ - start_));
    } catch (const nb::python_error&) {
      exception_ = std::current_exception();
      interrupted_ = true;
    }
    last_ = io::Clock::now();
  }

  const std::atomic<bool>& interrupted() const { return interrupted_; }
  void rethrow() const {
    if (exception_) std::rethrow_exception(exception_);
  }

 private:
  nb::handle watch_;
  const Callbacks& callbacks_;
  double start_;
  double end_;
  io::Clock::time_point last_ = io::Clock::now();
  std::atomic<bool> interrupted_ = false;
  std::exception_ptr exception_;
};

io::Problem read_without_gil(io::Document document) {
  const nb::gil_scoped_release released;
  return io::read_problem(std::move(document));
}

void add_events(io::Problem& problem, nb::handle events, const Callbacks& callbacks) {
  for (const nb::handle event : events) {
    const auto when = callbacks.scalar_of_time_and_state(nb::getattr(event, "when"));
    problem.events.push_back(
        {{nb::cast<std::string>(event.attr("name")),
          [when, &setup = problem.setup](double t, In state) {
            return when(t, io::table_of(setup, t, {state.begin(), state.end()}));
          },
          nb::cast<int>(event.attr("direction")), nb::cast<bool>(event.attr("stop"))}});
  }
}

nb::dict load(nb::handle folder, const nb::slice& states) {
  return result_of(io::open_results(to_bytes(folder)), states);
}

nb::dict run_in_memory(io::Problem& problem, nb::handle times, Heartbeat& heartbeat,
                       io::Clock::time_point started) {
  MemoryStore store(problem, times.is_none() ? std::nullopt : std::optional(to_vector(times)));
  io::Outcome outcome;
  {
    const nb::gil_scoped_release released;
    const std::vector<io::Observer*> observers{&store, &heartbeat};
    outcome = io::run(problem, *io::make_integrator(problem), observers, heartbeat.interrupted(),
                      started);
  }
  heartbeat.rethrow();
  return result_of(std::move(store), problem, std::move(outcome));
}

nb::dict run_into_folder(io::Problem& problem, nb::handle request, Heartbeat& heartbeat,
                         io::Clock::time_point started) {
  using Use = io::Folder::Use;
  const std::string path = to_bytes(request.attr("out"));
  const Use use = nb::cast<bool>(request.attr("resume"))      ? Use::resume
                  : nb::cast<bool>(request.attr("overwrite")) ? Use::overwrite
                                                              : Use::fresh;
  {
    const nb::gil_scoped_release released;
    const std::unique_ptr<Integrator> integrator = io::make_integrator(problem);
    io::run_into(io::Folder(path, use), problem, *integrator, {&heartbeat}, heartbeat.interrupted(),
                 {.setup = io::seconds_since(started)});
  }
  heartbeat.rethrow();
  return load(request.attr("out"), nb::slice(nb::none(), nb::none(), nb::none()));
}

// `request` is a hbvm._run.Request.
nb::dict run(nb::handle request) {
  const io::Clock::time_point started = io::Clock::now();
  Callbacks callbacks;
  const nb::object system = request.attr("system");
  io::Problem problem = system.is_none() ? read_without_gil(document_of(request))
                                         : system_problem(system, document_of(request), callbacks);
  problem.options.threads = nb::cast<int>(request.attr("threads"));
  add_events(problem, request.attr("events"), callbacks);
  Heartbeat heartbeat(nb::getattr(request, "watch"), callbacks, problem.options.time);
  if (request.attr("out").is_none())
    return run_in_memory(problem, request.attr("times"), heartbeat, started);
  return run_into_folder(problem, request, heartbeat, started);
}

}  // namespace

void bind_runs(nb::module_& module) {
  module.def("run", run);
  module.def("load", load);
}

}  // namespace hbvm::python
