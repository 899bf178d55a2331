#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "io/files/bytes.hpp"
#include "io/files/formats.hpp"
#include "io/files/npy.hpp"
#include "io/files/text.hpp"
#include "io/files/triplets.hpp"

namespace hbvm::io {
namespace {

using Members = std::map<std::string, Spool>;

void require_consistent(bool condition) {
  if (!condition) throw ContentError("the arrays of the sparse matrix do not fit together");
}

Index to_index(double value) {
  require_consistent(value == std::floor(value) && std::abs(value) < 0x1p40);
  return static_cast<Index>(value);
}

NpyArray member(const Members& members, const std::string& name) {
  const auto found = members.find(name + ".npy");
  if (found == members.end()) throw ContentError(fmt::format("the array '{}' is missing", name));
  return NpyArray(found->second.view());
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
void add_compressed(const Members& members, const NpyArray& data, bool by_columns,
                    Triplets& matrix) {
  const NpyArray starts = member(members, "indptr");
  const NpyArray indices = member(members, "indices");
  const bool blocks = data.shape().size() == 3;
  const Index height = blocks ? data.shape()[1] : 1;
  const Index width = blocks ? data.shape()[2] : 1;
  require_consistent(
      (blocks || data.shape().size() == 1) && data.shape()[0] == indices.size() && height > 0 &&
      width > 0 && starts.size() - 1 == (by_columns ? matrix.columns() : matrix.rows()) / height &&
      starts[0] == 0);
  for (Index outer = 0; outer + 1 < starts.size(); ++outer) {
    const Index first = to_index(starts[outer]), end = to_index(starts[outer + 1]);
    require_consistent(first <= end && end <= indices.size());
    for (Index p = first; p < end; ++p) {
      const Index inner = to_index(indices[p]);
      require_consistent(inner >= 0 && inner <= std::max(matrix.rows(), matrix.columns()) / width);
      for (Index e = 0; e < height * width; ++e) {
        const Index i = outer * height + e / width;
        const Index j = inner * width + e % width;
        const double value = data[p * height * width + e];
        add_entry(matrix, by_columns ? j : i, by_columns ? i : j, value);
      }
    }
  }
}

void add_coordinates(const Members& members, const NpyArray& data, Triplets& matrix) {
  const NpyArray rows = member(members, "row");
  const NpyArray columns = member(members, "col");
  require_consistent(rows.size() == data.size() && columns.size() == rows.size());
  for (Index e = 0; e < rows.size(); ++e) {
    add_entry(matrix, to_index(rows[e]), to_index(columns[e]), data[e]);
  }
}

// data[d, j] is the entry (j − offsets[d], j).
void add_diagonals(const Members& members, const NpyArray& data, Triplets& matrix) {
  const NpyArray offsets = member(members, "offsets");
  require_consistent(data.shape().size() == 2 && data.shape()[0] == offsets.size());
  for (Index d = 0; d < data.shape()[0]; ++d) {
    for (Index column = 0; column < std::min(data.shape()[1], matrix.columns()); ++column) {
      const Index row = column - to_index(offsets[d]);
      const double value = data[d * data.shape()[1] + column];
      if (row >= 0 && row < matrix.rows() && value != 0) add_entry(matrix, row, column, value);
    }
  }
}

SparseMatrix sparse_matrix(const Members& members) {
  const NpyArray shape = member(members, "shape");
  if (shape.size() != 2) throw ContentError("the sparse array must have two dimensions");
  Triplets matrix(to_index(shape[0]), to_index(shape[1]), Symmetry::general);
  const NpyArray data = member(members, "data");
  matrix.reserve(data.size());
  const std::string format = storage_format(members.at("format.npy").view());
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
    throw ContentError(
        "this zip archive holds no NumPy arrays; unpack it, and name the file inside");
  }
  return member(members, names[choose(names, selection, "array")]).dense();
}

}  // namespace hbvm::io
