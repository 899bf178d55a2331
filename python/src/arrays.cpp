#include "arrays.hpp"

#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>

#include <array>
#include <cstring>
#include <memory>

namespace hbvm::python {
namespace {

template <class Number>
using Contiguous = nb::ndarray<const Number, nb::c_contig, nb::device::cpu>;

template <class Number>
std::vector<Number> values_of(nb::handle object) {
  const auto array = nb::cast<Contiguous<Number>>(object, false);
  return {array.data(), array.data() + array.size()};
}

io::Value in_memory(io::Array array) {
  return {std::make_shared<const io::Array>(std::move(array))};
}

}  // namespace

Buffer::Buffer(nb::handle object)
    : valid_(PyObject_CheckBuffer(object.ptr()) &&
             PyObject_GetBuffer(object.ptr(), &view_, PyBUF_RECORDS_RO) == 0) {
  if (!valid_) PyErr_Clear();
}

Buffer::~Buffer() {
  if (valid_) PyBuffer_Release(&view_);
}

bool Buffer::holds_doubles() const { return valid_ && std::strcmp(view_.format, "d") == 0; }

std::string to_bytes(nb::handle bytes) {
  const auto text = nb::cast<nb::bytes>(bytes);
  if (std::strlen(text.c_str()) != text.size()) throw nb::value_error("embedded null byte");
  return text.c_str();
}

std::vector<double> to_vector(nb::handle array) { return values_of<double>(array); }

SparseMatrix to_sparse(nb::handle matrix) {
  if (matrix.is_none()) return {};
  return {nb::cast<Index>(matrix.attr("rows")), nb::cast<Index>(matrix.attr("columns")),
          values_of<Index>(matrix.attr("starts")), values_of<std::int32_t>(matrix.attr("indices")),
          values_of<double>(matrix.attr("values"))};
}

io::Value to_value(nb::handle object) {
  if (nb::isinstance<nb::bool_>(object)) return {nb::cast<bool>(object)};
  if (nb::isinstance<nb::int_>(object)) return {nb::cast<std::int64_t>(object)};
  if (nb::isinstance<nb::float_>(object)) return {nb::cast<double>(object)};
  if (nb::isinstance<nb::str>(object)) return {nb::cast<std::string>(object)};
  if (nb::isinstance<nb::dict>(object)) {
    io::Value::Members members;
    for (const auto& [key, value] : nb::borrow<nb::dict>(object)) {
      members.push_back({nb::cast<std::string>(key), to_value(value)});
    }
    return {std::move(members)};
  }
  if (nb::isinstance<nb::list>(object)) {
    io::Value::List items;
    for (const nb::handle item : object) items.push_back(to_value(item));
    return {std::move(items)};
  }
  if (nb::hasattr(object, "starts")) return in_memory(to_sparse(object));
  const Buffer buffer(object);
  return in_memory(
      io::DenseArray{{buffer.shape().begin(), buffer.shape().end()}, to_vector(object)});
}

nb::object to_numpy(std::vector<double> values, size_t columns) {
  using Values = std::vector<double>;
  const std::array shape{values.size() / std::max<size_t>(columns, 1), columns};
  values.reserve(1);  // NumPy wants an address even for no values
  auto* kept = new Values(std::move(values));
  const nb::capsule owner(kept, [](void* memory) noexcept { delete static_cast<Values*>(memory); });
  return nb::ndarray<nb::numpy, double>(kept->data(), columns > 0 ? 2 : 1, shape.data(), owner)
      .cast();
}

}  // namespace hbvm::python
