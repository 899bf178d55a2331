#include "callbacks.hpp"

#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>

#include <algorithm>
#include <cstring>

namespace hbvm::python {
namespace {

// False unless the result is an array of doubles with just these columns.
bool copy_from_array(nb::handle result, std::span<const Out> columns) {
  const Buffer buffer(result);
  if (!buffer.holds_doubles()) return false;
  const auto shape = buffer.shape(), strides = buffer.strides();
  const Index rows = std::ssize(columns[0]), count = std::ssize(columns);
  if (shape.empty() || shape.size() > 2 || shape[0] != rows ||
      (shape.size() == 2 ? shape[1] : 1) != count) {
    return false;
  }
  // In pieces, so that an array stored by rows is read from the cache.
  const bool contiguous = strides[0] == sizeof(double);
  const Index piece = contiguous ? rows : 64;
  for (Index first = 0; first < rows; first += piece) {
    for (Index l = 0; l < count; ++l) {
      const char* column = buffer.bytes() + l * strides.back();
      if (contiguous) {
        std::memcpy(columns[l].data(), column, columns[l].size_bytes());
        continue;
      }
      for (Index i = first; i < std::min(rows, first + piece); ++i) {
        std::memcpy(&columns[l][i], column + i * strides[0], sizeof(double));
      }
    }
  }
  return true;
}

// False unless the result is a list or tuple of so many floats, as small systems often return.
bool copy_from_list(nb::handle result, Out column) {
  PyObject* list = result.ptr();
  if (!PyList_Check(list) && !PyTuple_Check(list)) return false;
  if (PySequence_Fast_GET_SIZE(list) != std::ssize(column)) return false;
  for (Index i = 0; i < std::ssize(column); ++i) {
    PyObject* item = PySequence_Fast_GET_ITEM(list, i);
    if (!PyFloat_Check(item)) return false;
    column[i] = PyFloat_AS_DOUBLE(item);
  }
  return true;
}

}  // namespace

Callbacks::InPython::InPython(const Callbacks& callbacks) {
  std::fegetenv(&library_mode_);
  std::fesetenv(&callbacks.python_mode_);
}

Callbacks::InPython::~InPython() { std::fesetenv(&library_mode_); }

Callbacks::Callbacks()
    : empty_(nb::module_::import_("numpy").attr("empty")),
      as_columns_(nb::module_::import_("hbvm._arrays").attr("as_columns")) {
  std::fegetenv(&python_mode_);
}

nb::object Callbacks::copy_of(In values) const {
  nb::object array = empty_(values.size());
  std::memcpy(Buffer(array).bytes(), values.data(), values.size_bytes());
  return array;
}

nb::object Callbacks::columns_of(std::span<const In> columns) const {
  const nb::object array = empty_(nb::make_tuple(columns.size(), columns[0].size()));
  const Buffer buffer(array);
  for (Index l = 0; l < std::ssize(columns); ++l) {
    std::memcpy(buffer.bytes() + l * columns[l].size_bytes(), columns[l].data(),
                columns[l].size_bytes());
  }
  return array.attr("T");
}

void Callbacks::read(nb::handle result, std::span<const Out> columns, const char* name) const {
  if (copy_from_array(result, columns)) return;
  if (columns.size() == 1 && copy_from_list(result, columns[0])) return;
  if (!copy_from_array(as_columns_(result, columns[0].size(), columns.size(), name), columns)) {
    throw nb::type_error("the result of a function could not be read as float64");
  }
}

StageFunction Callbacks::stages(nb::handle function, bool vectorized, const char* name) {
  if (function.is_none()) return nullptr;
  return [=, this](In t, std::span<const In> in, std::span<const Out> out) {
    const InPython scope(*this);
    evaluations_ += std::ssize(t);
    if (vectorized) return read(function(copy_of(t), columns_of(in)), out, name);
    for (size_t l = 0; l < t.size(); ++l) read(function(t[l], copy_of(in[l])), {&out[l], 1}, name);
  };
}

std::function<SparseMatrix(double, In)> Callbacks::matrix(nb::handle function) const {
  if (function.is_none()) return nullptr;
  return [function, this](double t, In y) {
    const InPython scope(*this);
    return to_sparse(function(t, copy_of(y)));
  };
}

std::function<double(In)> Callbacks::scalar(nb::handle function) const {
  if (function.is_none()) return nullptr;
  return [function, this](In y) {
    const InPython scope(*this);
    double value = 0;
    read(function(copy_of(y)), {{Out(&value, 1)}}, "the energy");
    return value;
  };
}

std::function<double(double, In)> Callbacks::scalar_of_time_and_state(
    nb::handle function, const std::string& name) const {
  return [function, name, this](double t, In y) {
    const InPython scope(*this);
    double value = 0;
    read(function(t, copy_of(y)), {{Out(&value, 1)}}, name.c_str());
    return value;
  };
}

FirstOrderSystem Callbacks::first_order(nb::handle system) {
  const auto member = [&](const char* name) { return nb::handle(nb::getattr(system, name).ptr()); };
  FirstOrderSystem result{.rhs_stages = stages(member("rhs"), nb::cast<bool>(member("vectorized")),
                                               "the right-hand side"),
                          .jacobian = matrix(member("jacobian")),
                          .jacobian_sparsity = to_sparse(member("jacobian_sparsity")),
                          .energy = scalar(member("energy")),
                          .degree = nb::cast<std::optional<int>>(member("degree")),
                          .linear = nb::cast<bool>(member("linear"))};
  if (const nb::handle product = member("jacobian_product"); !product.is_none()) {
    result.jacobian_product = [product, this](double t, In y, In direction, Out out) {
      const InPython scope(*this);
      read(product(t, copy_of(y), copy_of(direction)), {&out, 1}, "the Jacobian's product");
    };
  }
  if (const nb::handle solve = member("shifted_solve"); !solve.is_none()) {
    result.shifted_solve = [solve, this](double t, In y, std::complex<double> shift,
                                         std::span<std::complex<double>> x) {
      const InPython scope(*this);
      const Out parts(reinterpret_cast<double*>(x.data()), 2 * x.size());
      read(solve(t, copy_of(y), shift, copy_of(parts)), {&parts, 1}, "shifted_solve");
    };
  }
  return result;
}

SecondOrderSystem Callbacks::second_order(nb::handle system) {
  const auto member = [&](const char* name) { return nb::handle(nb::getattr(system, name).ptr()); };
  SecondOrderSystem result{
      .stiffness = to_sparse(member("stiffness")),
      .mass = to_sparse(member("mass")),
      .damping = to_sparse(member("damping")),
      .force_stages = stages(member("force"), nb::cast<bool>(member("vectorized")), "force"),
      .force_jacobian = matrix(member("force_jacobian")),
      .potential = scalar(member("potential")),
      .degree = nb::cast<std::optional<int>>(member("degree")),
      .linear = nb::cast<bool>(member("linear"))};
  if (const nb::handle load = member("load"); !load.is_none()) {
    result.load = [load, this](double t, Out out) {
      const InPython scope(*this);
      read(load(t), {&out, 1}, "load");
    };
  }
  return result;
}

}  // namespace hbvm::python
