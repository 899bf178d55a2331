#pragma once

#include <map>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm::io {

// Among several ranks, each has its even share of a dense array's values, and of a sparse matrix's
// rows. All call the functions below together.
struct DenseArray {
  std::vector<Index> shape;
  std::vector<double> values;  // the last index runs fastest

  // The columns x, y and z that stood beside the values in a table.
  std::map<std::string, std::vector<double>> coordinates;
};

using Array = std::variant<DenseArray, SparseMatrix>;

// Which column of a table, or array of an archive, to take when there are several.
struct Selection {
  std::string name;
  bool required = false;  // even when there is only one
};

// The format is told from the content. These throw ContentError.
Array parse_array(std::string_view bytes, const Selection& selection = {});
SparseMatrix to_sparse(Array array);
DenseArray to_dense(Array array);

std::vector<Index> shape_of(const Array& array);
std::string shape_text(const std::vector<Index>& shape);

}  // namespace hbvm::io
