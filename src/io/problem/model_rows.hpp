#pragma once

#include "io/problem/setting.hpp"

// Puts what a file holds into the rows of the model. All ranks call these together, and they throw
// ContentError.
namespace hbvm::io {

// Whether it ends in .dof or .mapping.
bool is_label_file_name(std::string_view path);

// The model's row, from 0, for each label. With `may_add`, unknown labels become new rows.
std::vector<Index> rows_of(const std::vector<Label>& labels, ModelRows& rows, bool may_add);

// Row i goes to places[i] among so many rows, and so do the columns of a square matrix. Without
// places, they stay where they are.
SparseMatrix moved(const SparseMatrix& matrix, const std::vector<Index>& places, Index rows,
                   bool square);

// A column is matched with the model's rows, if it has labels or states no size. Anything else
// stays as it is.
Array in_model_rows(Contents contents, ModelRows& rows);

}  // namespace hbvm::io
