#pragma once

#include <map>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "hbvm/mesh.hpp"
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

// An array, with what its file says about its rows. Every rank has all the labels.
struct Contents {
  Array array;
  std::vector<Label> labels{};  // may be empty
  bool states_size = true;      // if not, rows of zeros may follow the last one that is listed
};

// Which column of a table, or array of an archive, to take when there are several.
struct Selection {
  // The last is a stiffness, mass or damping: square, and never meant to be triangular.
  enum class Wanted { anything, matrix, structural_matrix };

  std::string name;
  bool required = false;  // even when there is only one
  Wanted wanted = Wanted::anything;
  std::string path{};  // of the file, if there is one
};

// The place of the selected name, which may differ in letter case. `noun` is for the ContentError.
size_t choose(const std::vector<std::string>& names, const Selection& selection,
              std::string_view noun);

// The format is told from the content. These throw ContentError.
Contents parse_contents(std::string_view bytes, const Selection& selection = {});
Array parse_array(std::string_view bytes, const Selection& selection = {});
SparseMatrix to_sparse(Array array);
DenseArray to_dense(Array array);

void keep_own_share(std::vector<double>& values);  // of values that every rank has

std::vector<Index> shape_of(const Array& array);
std::string shape_text(const std::vector<Index>& shape);

}  // namespace hbvm::io
