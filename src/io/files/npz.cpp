#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "io/files/bytes.hpp"
#include "io/files/formats.hpp"
#include "io/files/text.hpp"
#include "io/files/triplets.hpp"

namespace hbvm::io {
namespace {

using Members = std::map<std::string, std::string>;

void require_consistent(bool condition) {
  if (!condition) throw ContentError("the arrays of the sparse matrix do not fit together");
}

Index to_index(double value) {
  require_consistent(value == std::floor(value) && std::abs(value) < 0x1p40);
  return static_cast<Index>(value);
}

DenseArray member(const Members& members, const std::string& name) {
  const auto found = members.find(name + ".npy");
  if (found == members.end()) throw ContentError(fmt::format("the array '{}' is missing", name));
  return parse_npy(found->second);
}

// A string of bytes or of UTF-32, after the header's line.
std::string storage_format(std::string_view npy) {
  std::string word(npy.substr(npy.rfind('\n') + 1));
  std::erase(word, '\0');
  return word;
}

void add_entry(Triplets& matrix, Index row, Index column, double value) {
  require_consistent(row >= 0 && column >= 0);
  matrix.add(row + 1, column + 1, value);
}

// CSR and CSC; and BSR, whose data has the shape (blocks, height, width).
void add_compressed(const Members& members, const DenseArray& data, bool by_columns,
                    Triplets& matrix) {
  const std::vector<double> starts = member(members, "indptr").values;
  const std::vector<double> indices = member(members, "indices").values;
  const bool blocks = data.shape.size() == 3;
  const Index height = blocks ? data.shape[1] : 1;
  const Index width = blocks ? data.shape[2] : 1;
  require_consistent((blocks || data.shape.size() == 1) && data.shape[0] == std::ssize(indices) &&
                     height > 0 && width > 0 &&
                     std::ssize(starts) - 1 ==
                         (by_columns ? matrix.columns() : matrix.rows()) / height &&
                     starts.front() == 0 && starts.back() <= static_cast<double>(indices.size()) &&
                     std::ranges::is_sorted(starts));
  for (Index outer = 0; outer + 1 < std::ssize(starts); ++outer) {
    for (Index p = to_index(starts[outer]); p < to_index(starts[outer + 1]); ++p) {
      const Index inner = to_index(indices[p]);
      require_consistent(inner >= 0 && inner <= std::max(matrix.rows(), matrix.columns()) / width);
      for (Index e = 0; e < height * width; ++e) {
        const Index i = outer * height + e / width;
        const Index j = inner * width + e % width;
        const double value = data.values[p * height * width + e];
        add_entry(matrix, by_columns ? j : i, by_columns ? i : j, value);
      }
    }
  }
}

void add_coordinates(const Members& members, const DenseArray& data, Triplets& matrix) {
  const std::vector<double> rows = member(members, "row").values;
  const std::vector<double> columns = member(members, "col").values;
  require_consistent(rows.size() == data.values.size() && columns.size() == rows.size());
  for (size_t e = 0; e < rows.size(); ++e) {
    add_entry(matrix, to_index(rows[e]), to_index(columns[e]), data.values[e]);
  }
}

// data[d, j] is the entry (j − offsets[d], j).
void add_diagonals(const Members& members, const DenseArray& data, Triplets& matrix) {
  const std::vector<double> offsets = member(members, "offsets").values;
  require_consistent(data.shape.size() == 2 && data.shape[0] == std::ssize(offsets));
  for (Index d = 0; d < data.shape[0]; ++d) {
    for (Index column = 0; column < std::min(data.shape[1], matrix.columns()); ++column) {
      const Index row = column - to_index(offsets[d]);
      const double value = data.values[d * data.shape[1] + column];
      if (row >= 0 && row < matrix.rows() && value != 0) add_entry(matrix, row, column, value);
    }
  }
}

SparseMatrix sparse_matrix(const Members& members) {
  const std::vector<double> shape = member(members, "shape").values;
  if (shape.size() != 2) throw ContentError("the sparse array must have two dimensions");
  Triplets matrix(to_index(shape[0]), to_index(shape[1]), Symmetry::general);
  const DenseArray data = member(members, "data");
  matrix.reserve(std::ssize(data.values));
  const std::string format = storage_format(members.at("format.npy"));
  if (format == "csr" || format == "csc" || format == "bsr") {
    add_compressed(members, data, format == "csc", matrix);
  } else if (format == "coo") {
    add_coordinates(members, data, matrix);
  } else if (format == "dia") {
    add_diagonals(members, data, matrix);
  } else {
    throw ContentError(fmt::format("unknown sparse format {}", excerpt(format)));
  }
  return std::move(matrix).assemble();
}

}  // namespace

Array parse_npz(std::string_view bytes, const Selection& selection) {
  const Members members = parse_zip(bytes);
  if (members.contains("format.npy")) return sparse_matrix(members);

  std::vector<std::string> names;
  for (const auto& [name, content] : members) {
    if (name.ends_with(".npy")) names.push_back(name.substr(0, name.size() - 4));
  }
  if (names.empty()) {
    throw ContentError("this archive holds no NumPy arrays; save a spreadsheet as CSV");
  }
  if (std::ranges::count(names, selection.name) > 0) return member(members, selection.name);
  if (names.size() == 1 && !selection.required) return member(members, names[0]);
  throw ContentError(
      fmt::format("there is no array {}; choose among {} with {{ file = ..., name = ... }}",
                  excerpt(selection.name), excerpt(join(names, ", "))));
}

}  // namespace hbvm::io
