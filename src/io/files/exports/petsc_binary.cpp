#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "io/files/bytes.hpp"
#include "io/files/exports/binary_reader.hpp"
#include "io/files/exports/exports.hpp"
#include "io/files/triplets.hpp"

// What PETSc's binary viewer writes: objects one after another, all big-endian.
//
//   Vec: class, rows, values
//   Mat: class, rows, columns, entries, the length of each row, columns from 0, values
//
// A dense Mat has -1 for its entries, and then only its values, by rows.
namespace hbvm::io {
namespace {

constexpr Index vec_class = 1211214, mat_class = 1211216, index_set_class = 1211218;
constexpr Index dense_mark = -1;
constexpr Index real_bytes = 8;

// The bytes of the integers, if an object starts here; else 0.
Index integer_bytes_at(BinaryReader start) {
  for (const Index width : {4, 8}) {
    if (start.left() < width) break;
    const Index id = BinaryReader(start).integer(width);
    if (id == vec_class || id == mat_class || id == index_set_class) return width;
  }
  return 0;
}

struct Object {
  Index id = 0;
  Index rows = 0;
  Index columns = 1;
  Index entries = dense_mark;
  std::string_view row_lengths;
  std::string_view column_indices;
  std::string_view values;
};

// The file does not say what its scalars are. It shows in where the object ends.
std::string_view take_values(BinaryReader& file, Index count) {
  const auto ends_with = [&](Index width) {
    if (count > file.left() / width) return false;
    BinaryReader after = file;
    after.bytes(count, width);
    return after.left() == 0 || integer_bytes_at(after) > 0;
  };
  if (count < 0 || ends_with(real_bytes)) return file.bytes(count, real_bytes);
  if (ends_with(2 * real_bytes)) {
    throw ContentError(
        "this PETSc file has complex or quadruple-precision values; they must be real doubles");
  }
  if (ends_with(real_bytes / 2))
    throw ContentError("this PETSc file is cut short, or has single precision in place of double");
  file.bytes(count, real_bytes);
  throw ContentError("the file is damaged: what follows an object is no Mat or Vec");
}

Object take_object(BinaryReader& file, Index width) {
  Object object{.id = file.integer(width), .rows = file.integer(width)};
  if (object.id == index_set_class) {
    file.bytes(object.rows, width);
    return object;
  }
  if (object.id == mat_class) {
    object.columns = file.integer(width);
    object.entries = file.integer(width);
  } else if (object.id != vec_class) {
    throw ContentError("the file is damaged: what follows an object is no Mat or Vec");
  }
  if (object.entries == dense_mark) {
    BinaryReader(file).bytes(object.columns, 1);
    BinaryReader(file).bytes(object.rows, std::max<Index>(object.columns, 1));  // no overflow below
    object.values = take_values(file, object.rows * object.columns);
  } else {
    object.row_lengths = file.bytes(object.rows, width);
    object.column_indices = file.bytes(object.entries, width);
    object.values = take_values(file, object.entries);
  }
  return object;
}

SparseMatrix read_object(const Object& object, Index width, Selection::Wanted wanted) {
  // An SBAIJ matrix is saved as its upper triangle, with nothing to say so.
  const bool may_be_half =
      wanted == Selection::Wanted::structural_matrix && object.rows == object.columns;
  Triplets matrix(object.rows, object.columns,
                  may_be_half ? Symmetry::if_one_triangle : Symmetry::general);
  BinaryReader lengths(object.row_lengths, std::endian::big);
  BinaryReader columns(object.column_indices, std::endian::big);
  BinaryReader values(object.values, std::endian::big);
  const bool dense = object.entries == dense_mark;
  if (!dense) matrix.reserve(object.entries);
  const auto misfit = [&] {
    return ContentError(
        fmt::format("the lengths of the rows do not add up to the {} entries", object.entries));
  };
  for (Index row = 1; row <= object.rows; ++row) {
    const Index length = dense ? object.columns : lengths.integer(width);
    if (length < 0 || length > values.left() / real_bytes) throw misfit();
    for (Index place = 0; place < length; ++place) {
      const Index column = dense ? place : columns.integer(width);
      if (column < 0 || column >= object.columns) {
        throw ContentError(fmt::format("row {} has the column {}, but they count from 0 to {}",
                                       row - 1, column, object.columns - 1));
      }
      const double value = values.real(real_bytes);
      if (!dense || value != 0) matrix.add(row, column + 1, value);
    }
  }
  if (values.left() > 0) throw misfit();
  return std::move(matrix).assemble();
}

}  // namespace

bool is_petsc_binary(std::string_view bytes) {
  return integer_bytes_at({bytes, std::endian::big}) > 0;
}

// The objects have no names in the file, so they are called Mat1, Mat2, Vec1 and so on.
SparseMatrix parse_petsc_binary(std::string_view bytes, const Selection& selection) {
  BinaryReader file(bytes, std::endian::big);
  const Index width = integer_bytes_at(file);
  std::vector<Object> objects;
  std::vector<std::string> names;
  Index mats = 0, vecs = 0;
  while (file.left() > 0) {
    const Object object = take_object(file, width);
    if (object.id == index_set_class) continue;
    objects.push_back(object);
    names.push_back(object.id == mat_class ? fmt::format("Mat{}", ++mats)
                                           : fmt::format("Vec{}", ++vecs));
  }
  if (objects.empty()) throw ContentError("this PETSc file holds an index set, but no Mat or Vec");
  // A matrix is often saved with its right-hand side.
  const bool wants_matrix = selection.wanted != Selection::Wanted::anything;
  Selection choice = selection;
  if (!selection.required && (wants_matrix ? mats : vecs) == 1)
    choice.name = wants_matrix ? "Mat1" : "Vec1";
  return read_object(objects[choose(names, choice, "object")], width, selection.wanted);
}

}  // namespace hbvm::io
