#pragma once

#include "hbvm/values.hpp"
#include "io/problem/setting.hpp"

// Settings that hold arrays: as a file, a list, or an array in memory. Each rank gets its even
// share of the rows.
namespace hbvm::io {

SparseMatrix read_matrix(const Setting& setting);
DenseArray read_dense(const Setting& setting);
std::vector<double> read_vector(const Setting& setting);

// Here every rank gets the whole. The second also takes one number.
std::vector<double> read_whole_vector(const Setting& setting);
std::vector<double> read_numbers(const Setting& setting);

// Here text is a formula, so a file is { file = "path" }. The grid may have no axes.
Values read_field(const Setting& setting, const Grid& grid);

}  // namespace hbvm::io
