#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cctype>
#include <cmath>
#include <numbers>
#include <set>

#include "bindings.hpp"
#include "problems.hpp"

namespace hbvm::python {
namespace {

// A simulation, for SciPy's driver. The caller keeps the system alive.
class Stepping {
 public:
  Stepping(nb::handle system, nb::handle tables, nb::handle absolute_tolerance, int threads) {
    Problem problem = problem_of({"problem", "", to_value(tables)}, system, callbacks_).problem;
    problem.options.time.absolute_tolerance = to_vector(absolute_tolerance);
    problem.options.threads = threads;
    problem.output = {};  // SciPy keeps what it needs
    without_gil([&] { simulation_.emplace(std::move(problem)); });
  }

  // The new time and state, or None if the step failed.
  nb::object step() {
    if (!without_gil([&] { return simulation_->step(); })) return nb::none();
    const std::span<const double> state = simulation_->state();
    return nb::make_tuple(simulation_->time(), to_numpy({state.begin(), state.end()}));
  }

  nb::tuple samples() {
    StepCurve curve = without_gil([&] { return simulation_->curve(); });
    return nb::make_tuple(to_numpy(std::move(curve.fractions)), to_numpy(std::move(curve.states)));
  }

  nb::tuple counts() const {
    return nb::make_tuple(callbacks_.evaluations(), simulation_->summary().factorizations);
  }

  std::string message() const { return simulation_->summary().message; }

  // A warning that only has new figures is not repeated.
  std::vector<std::string> new_warnings() {
    std::vector<std::string> warnings = simulation_->summary().warnings;
    std::erase_if(warnings, [&](std::string kind) {
      std::erase_if(kind, [](unsigned char c) { return std::isdigit(c); });
      return !warned_.insert(kind).second;
    });
    return warnings;
  }

 private:
  Callbacks callbacks_;
  std::optional<Simulation> simulation_;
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
