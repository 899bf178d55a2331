#pragma once

#include "io/problem/setting.hpp"
#include "system/setup.hpp"

// Settings that hold arrays: as a file, a list, or an array in memory. Each rank gets its even
// share of the rows.
namespace hbvm::io {

SparseMatrix read_matrix(const Setting& setting);
DenseArray read_dense(const Setting& setting);
std::vector<double> read_vector(const Setting& setting);

// One number, or a vector of which every rank gets the whole.
std::vector<double> read_numbers(const Setting& setting);

// Here text is a formula, so a file is { file = "path" }.
Field read_indexed_field(const Setting& setting);
Field read_grid_field(const Setting& setting, const Grid& grid);

Names coordinate_names(const Grid& grid);

}  // namespace hbvm::io
