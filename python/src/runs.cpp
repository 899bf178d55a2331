#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include <exception>

#include "bindings.hpp"
#include "io/results/early_warning.hpp"
#include "io/results/result_files.hpp"
#include "problems.hpp"
#include "results.hpp"

namespace hbvm::python {
namespace {

// A few times a second, lets Python handle signals, see the progress and give an urgent warning. An
// exception from any of them interrupts the run, so that its files are completed, and is thrown
// afterwards.
class Heartbeat : public io::Observer {
 public:
  Heartbeat(nb::handle request, const Callbacks& callbacks, const TimeOptions& time)
      : watch_(nb::getattr(request, "watch")),
        warn_(nb::getattr(request, "warn")),
        callbacks_(callbacks),
        start_(time.start),
        end_(time.end),
        early_([this](const std::string& warning) { in_python([&] { warn_(warning); }); }) {}

  void observe(Integrator& integrator) override {
    constexpr double period = 0.1;
    early_.observe(integrator);
    if (io::seconds_since(last_) < period || interrupted_) return;
    in_python([&] {
      if (PyErr_CheckSignals() != 0) nb::raise_python_error();
      const double t = integrator.record().t;
      watch_(end_ == start_ ? 1 : (t - start_) / (end_ - start_));
    });
    last_ = io::Clock::now();
  }

  const std::atomic<bool>& interrupted() const { return interrupted_; }
  void rethrow() const {
    if (exception_) std::rethrow_exception(exception_);
  }

 private:
  void in_python(const auto& work) {
    const Callbacks::InPython scope(callbacks_);
    try {
      work();
    } catch (const nb::python_error&) {
      exception_ = std::current_exception();
      interrupted_ = true;
    }
  }

  nb::handle watch_;
  nb::handle warn_;
  const Callbacks& callbacks_;
  double start_;
  double end_;
  io::EarlyWarning early_;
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

nb::dict run_in_memory(io::Problem& problem, Heartbeat& heartbeat, io::Clock::time_point started) {
  std::optional<MemoryStore> store;
  io::Outcome outcome;
  {
    const nb::gil_scoped_release released;
    const std::unique_ptr<Integrator> integrator = io::make_integrator(problem);
    io::Recorder& recorder = store.emplace(problem, integrator->plan()).recorder;
    const std::vector<io::Observer*> observers{&recorder, &heartbeat};
    outcome = io::run(problem, *integrator, observers, heartbeat.interrupted(), started);
    outcome.seconds.integrate -= recorder.seconds();
    recorder.store_last(*integrator);
    outcome.seconds.output += recorder.seconds();
  }
  heartbeat.rethrow();
  return result_of(*store, problem, std::move(outcome));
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
  Heartbeat heartbeat(request, callbacks, problem.options.time);
  if (request.attr("out").is_none()) return run_in_memory(problem, heartbeat, started);
  return run_into_folder(problem, request, heartbeat, started);
}

}  // namespace

void bind_runs(nb::module_& module) {
  module.def("run", run);
  module.def("load", load);
  module.def("is_urgent", io::EarlyWarning::is_urgent);
}

}  // namespace hbvm::python
