#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cctype>
#include <cmath>
#include <numbers>
#include <set>

#include "bindings.hpp"
#include "integrate/dense_output.hpp"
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
    if (!step_without_gil()) return nb::none();
    integrator_->state(state_);
    return nb::make_tuple(integrator_->record().t, to_numpy(state_));
  }

  // Of the last step: Chebyshev's fractions of a piece, and the states at those of each piece.
  nb::tuple samples() {
    std::vector<double> fractions, states;
    {
      const nb::gil_scoped_release released;
      const ComputeScope scope(problem_.options.threads);
      DenseOutput* dense = integrator_->dense_output();
      for (int j = 0; dense != nullptr && j <= dense->degree(); ++j)
        fractions.push_back(std::pow(std::sin(std::numbers::pi / 2 * j / dense->degree()), 2));
      for (int piece = 0; dense != nullptr && piece < dense->pieces(); ++piece) {
        for (const double fraction : fractions) {
          const std::span<const double> state = dense->at((piece + fraction) / dense->pieces())[0];
          states.insert(states.end(), state.begin(), state.end());
        }
      }
    }
    return nb::make_tuple(to_numpy(std::move(fractions)),
                          to_numpy(std::move(states), state_.size()));
  }

  nb::tuple counts() const {
    return nb::make_tuple(callbacks_.evaluations(), integrator_->summary().factorizations);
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
  std::optional<Integrator> integrator_;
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
