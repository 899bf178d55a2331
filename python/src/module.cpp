#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cstring>

#include "bindings.hpp"
#include "command.hpp"
#include "hbvm/hbvm.hpp"
#include "io/files/output_file.hpp"
#include "problems.hpp"

namespace hbvm::python {
namespace {

// From the transpose, which NumPy stores by rows.
DenseMatrix from_transpose(nb::handle array) {
  const Buffer buffer(array);
  return {buffer.shape()[1], buffer.shape()[0], to_vector(array)};
}

// G is a matrix, or the Jacobian of a matrix-free system.
nb::tuple solve(nb::handle G, nb::handle X, double h, nb::handle R, nb::handle tables) {
  const DenseMatrix small = from_transpose(X), right = from_transpose(R);
  const SolverOptions options = io::read_solver_options({"problem", "", to_value(tables)});
  const auto solve_with = [&](const auto&... large) {
    return without_gil([&] { return solve_matrix_equation(large..., small, h, right, options); });
  };
  Callbacks callbacks;
  MatrixEquationResult result = nb::hasattr(G, "rhs")
                                    ? solve_with(callbacks.first_order(G), to_vector(G.attr("y")))
                                    : solve_with(to_sparse(G));
  return nb::make_tuple(to_numpy(std::move(result.solution.values), right.rows), result.converged,
                        result.residual, result.iterations);
}

int command(const nb::list& arguments) {
  std::vector<std::string> words;
  for (const nb::handle word : arguments) words.push_back(to_bytes(word));
  const nb::gil_scoped_release released;
  return cli::run_command(words);
}

// A message may quote a file that is not in UTF-8.
void raise(nb::handle type, const char* message) {
  const nb::object text = nb::steal(
      PyUnicode_DecodeUTF8(message, static_cast<Py_ssize_t>(std::strlen(message)), "replace"));
  PyErr_SetObject(type.ptr(), text.ptr());
}

void translate(const std::exception_ptr& exception, void*) {
  try {
    std::rethrow_exception(exception);
  } catch (const InputError& error) {
    raise(nb::module_::import_("hbvm._errors").attr("InputError"), error.what());
  } catch (const io::OutputError& error) {
    raise(PyExc_OSError, error.what());
  }
}

}  // namespace
}  // namespace hbvm::python

NB_MODULE(_core, module) {
  using namespace hbvm::python;
  nb::set_leak_warnings(false);  // a solver that a traceback holds at exit is no leak
  nb::register_exception_translator(translate);
  module.attr("version") = HBVM_VERSION;
  bind_runs(module);
  bind_stepping(module);
  module.def("solve_matrix_equation", solve);
  module.def("command", command);
  module.def("tableau", [](int k, int s) {
    const hbvm::Tableau method = hbvm::tableau(k, s);
    return nb::make_tuple(method.c, method.b, method.A);
  });
}
