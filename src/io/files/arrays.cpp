#include "io/files/arrays.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "io/files/bytes.hpp"
#include "io/files/formats.hpp"
#include "io/files/table.hpp"
#include "io/files/text.hpp"
#include "io/files/triplets.hpp"

namespace hbvm::io {
namespace {

void refuse_known_foreign_format(std::string_view bytes) {
  constexpr std::pair<std::string_view, std::string_view> formats[] = {
      {"MATLAB ", "a MATLAB file; save it as Matrix Market or CSV"},
      {"\x89HDF", "an HDF5 file; save it as Matrix Market, NumPy or CSV"},
      {"\xD0\xCF\x11\xE0", "a spreadsheet; save it as CSV"},
      {"BZh", "compressed with bzip2; unpack it, or use gzip"},
      {"\xFD\x37zXZ", "compressed with xz; unpack it, or use gzip"},
      {"version https://git-lfs", "a Git LFS pointer; fetch the file itself"}};
  for (const auto& [start, what] : formats) {
    if (bytes.starts_with(start)) throw ContentError(fmt::format("this is {}", what));
  }
  if (bytes.size() > 262 && bytes.substr(257, 5) == "ustar") {
    throw ContentError("this is a tar archive; unpack it, and name the file inside");
  }
}

DenseArray named_column(const Table& table, Index column) {
  DenseArray array{.shape = {table.rows()}, .values = table.numbers(column)};
  for (const char* axis : {"x", "y", "z"}) {
    const std::optional<Index> found = table.find_column(axis);
    if (found && *found != column) array.coordinates[axis] = table.numbers(*found);
  }
  return array;
}

DenseArray from_table(const Table& table, const Selection& selection) {
  // pandas and R put the rows' labels in a first column without a name.
  const Index first = table.columns() > 1 && !table.header().empty() && table.header()[0].empty();
  const Index columns = table.columns() - first;
  if (selection.required || (!selection.name.empty() && table.find_column(selection.name))) {
    return named_column(table, table.column(selection.name));
  }
  if (columns > 1 && !table.header().empty() && first == 0 && table.rows() > 1) {
    throw ContentError(
        fmt::format("there is no column {}; choose among {} with {{ file = ..., name = ... }}",
                    excerpt(selection.name), excerpt(join(table.header(), ", "))));
  }
  require_memory(8.0 * static_cast<double>(table.rows()) * static_cast<double>(columns),
                 "the table");
  DenseArray array{.shape = {table.rows(), columns}};
  for (Index column = 0; column < columns; ++column) {
    const std::vector<double> values = table.numbers(first + column);
    array.values.resize(table.rows() * columns);
    for (Index row = 0; row < table.rows(); ++row) {
      array.values[row * columns + column] = values[row];
    }
  }
  return array;
}

}  // namespace

Array parse_array(std::string_view bytes, const Selection& selection) {
  if (bytes.starts_with("\x93NUMPY")) return parse_npy(bytes);
  if (bytes.starts_with("PK\3\4")) return parse_npz(bytes, selection);
  refuse_known_foreign_format(bytes);
  // Large matrices are plain ASCII, so do not spend a pass on making sure. Any byte that decoding
  // would change in the data makes the parser fail.
  if (is_matrix_market(bytes) && !needs_decoding(bytes.substr(0, 1000))) {
    try {
      return parse_matrix_market(bytes);
    } catch (const ContentError&) {
      if (!needs_decoding(bytes)) throw;
    }
  }
  std::string decoded;
  const std::string_view text = needs_decoding(bytes) ? decoded = decode_text(bytes) : bytes;
  if (is_matrix_market(text)) return parse_matrix_market(text);
  if (is_harwell_boeing(text)) return parse_harwell_boeing(text);
  return from_table(Table(std::string(text)), selection);
}

SparseMatrix to_sparse(Array array) {
  if (auto* matrix = std::get_if<SparseMatrix>(&array)) return std::move(*matrix);
  const DenseArray& dense = std::get<DenseArray>(array);
  if (dense.shape.size() != 2) {
    throw ContentError(
        fmt::format("expected a matrix, not an array of {}", shape_text(dense.shape)));
  }
  Triplets matrix(dense.shape[0], dense.shape[1], Symmetry::general);
  for (Index e = 0; e < std::ssize(dense.values); ++e) {
    if (dense.values[e] != 0) {
      matrix.add(e / matrix.columns() + 1, e % matrix.columns() + 1, dense.values[e]);
    }
  }
  return std::move(matrix).assemble();
}

DenseArray to_dense(Array array) {
  if (auto* dense = std::get_if<DenseArray>(&array)) return std::move(*dense);
  const SparseMatrix& matrix = std::get<SparseMatrix>(array);
  DenseArray dense{.shape = {matrix.rows(), matrix.columns()}};
  require_memory(8.0 * static_cast<double>(matrix.rows() * matrix.columns()),
                 fmt::format("a dense array of {}", shape_text(dense.shape)));
  dense.values.resize(matrix.rows() * matrix.columns());
  for (Index row = 0; row < matrix.rows(); ++row) {
    for (Index p = matrix.row_starts()[row]; p < matrix.row_starts()[row + 1]; ++p) {
      dense.values[row * matrix.columns() + matrix.column_indices()[p]] = matrix.values()[p];
    }
  }
  return dense;
}

std::string shape_text(const std::vector<Index>& shape) {
  std::vector<std::string> sides(shape.size());
  std::ranges::transform(shape, sides.begin(), [](Index side) { return std::to_string(side); });
  return shape.empty() ? "1" : join(sides, " x ");
}

}  // namespace hbvm::io
