#pragma once

#include <nanobind/nanobind.h>

#include <span>
#include <vector>

#include "hbvm/sparse_matrix.hpp"
#include "io/problem/document.hpp"

// Between Python's objects and the library's. All of these need the GIL. The package's Python half
// has already brought what users give into the few forms that are read here.
namespace hbvm::python {

namespace nb = nanobind;

// The memory of an array, for as long as this lives.
class Buffer {
 public:
  explicit Buffer(nb::handle object);
  ~Buffer();
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;

  bool holds_doubles() const;
  std::span<const Py_ssize_t> shape() const { return {view_.shape, dimensions()}; }
  std::span<const Py_ssize_t> strides() const { return {view_.strides, dimensions()}; }  // in bytes
  char* bytes() const { return static_cast<char*>(view_.buf); }

 private:
  size_t dimensions() const { return static_cast<size_t>(view_.ndim); }

  Py_buffer view_{};
  bool valid_;
};

auto without_gil(const auto& work) {
  const nb::gil_scoped_release released;
  return work();
}

std::string to_bytes(nb::handle bytes);
std::vector<double> to_vector(nb::handle array);  // contiguous float64, of any shape
SparseMatrix to_sparse(nb::handle matrix);        // a hbvm._arrays.Rows, or None
io::Value to_value(nb::handle object);            // dicts and lists of those, and of scalars

// A NumPy array that takes over the values. With `columns`, it has rows of that length.
nb::object to_numpy(std::vector<double> values, size_t columns = 0);

}  // namespace hbvm::python
