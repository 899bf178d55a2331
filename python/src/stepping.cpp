#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cctype>
#include <set>

#include "bindings.hpp"
#include "dense_output.hpp"
#include "integrate/integrator.hpp"
#include "linalg/threads.hpp"
#include "problems.hpp"

namespace hbvm::python {
namespace {

// The integrator a step at a time, for SciPy's driver. The caller keeps the system alive.
class Stepping {
 public:
  Stepping(nb::handle system, nb::handle tables, nb::handle absolute_tolerance, int threads)
      : problem_(system_problem(system, {"problem", "", to_value(tables)}, callbacks_)),
        state_(problem_.setup.initial) {
    problem_.options.time.absolute_tolerance = to_vector(absolute_tolerance);
    problem_.options.threads = threads > 0 ? threads : available_threads();
    const nb::gil_scoped_release released;
    integrator_.emplace(*problem_.setup.model, state_, problem_.options);
  }

  // The new time and state, or None if the step failed.
  nb::object step() {
    const double from = integrator_->record().t;
    if (!step_without_gil()) return nb::none();
    previous_time_ = from;
    previous_state_ = state_;
    integrator_->state(state_);
    return nb::make_tuple(integrator_->record().t, to_numpy(state_));
  }

  // Of the last step: the fractions of a piece, and the states at those of each piece.
  nb::tuple samples() {
    std::vector<double> states;
    {
      const nb::gil_scoped_release released;
      const ComputeScope scope(problem_.options.threads);
      if (!dense_)
        dense_.emplace(*problem_.setup.model, integrator_->plan().s, problem_.options.solver);
      const StepRecord& last = integrator_->record();
      states = dense_->sample(previous_state_, previous_time_, last.h, last.k);
    }
    return nb::make_tuple(to_numpy(dense_->fractions()),
                          to_numpy(std::move(states), state_.size()));
  }

  nb::tuple counts() const {
    return nb::make_tuple(callbacks_.evaluations(), integrator_->summary().factorizations +
                                                        (dense_ ? dense_->factorizations() : 0));
  }

  std::string message() const { return integrator_->summary().message; }

  // A warning that only has new figures is not repeated.
  std::vector<std::string> new_warnings() {
    std::vector<std::string> warnings = integrator_->summary().warnings;
    std::erase_if(warnings, [&](std::string kind) {
      std::erase_if(kind, [](unsigned char c) { return std::isdigit(c); });
      return !warned_.insert(kind).second;
    });
    return warnings;
  }

 private:
  bool step_without_gil() {
    const nb::gil_scoped_release released;
    return integrator_->step();
  }

  Callbacks callbacks_;
  io::Problem problem_;
  std::vector<double> state_;
  std::vector<double> previous_state_;
  double previous_time_ = 0;
  std::optional<Integrator> integrator_;
  std::optional<DenseOutput> dense_;
  std::set<std::string> warned_;
};

}  // namespace

void bind_stepping(nb::module_& module) {
  nb::class_<Stepping>(module, "Stepping")
      .def(nb::init<nb::handle, nb::handle, nb::handle, int>())
      .def("step", &Stepping::step)
      .def("samples", &Stepping::samples)
      .def("counts", &Stepping::counts)
      .def("message", &Stepping::message)
      .def("new_warnings", &Stepping::new_warnings);
}

}  // namespace hbvm::python
