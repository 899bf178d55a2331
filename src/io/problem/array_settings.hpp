#pragma once

#include "hbvm/values.hpp"
#include "io/files/bytes.hpp"
#include "io/problem/setting.hpp"

// Settings that hold arrays: as a file, a list, or an array in memory. Each rank gets its even
// share of the rows.
namespace hbvm::io {

// Runs `work`, and places what it finds wrong at the setting, and in the file that this names.
auto placed_at(const Setting& setting, const auto& work) {
  try {
    return work();
  } catch (const ContentError& error) {
    setting.fail(setting.path().empty() ? error.what() : error.in_file(setting.path()).what());
  }
}

Contents read_contents(const Setting& setting, Selection::Wanted wanted);

// A vector whose file has labels, or states no size, is matched with the model's rows.
SparseMatrix read_matrix(const Setting& setting);
DenseArray read_dense(const Setting& setting);
std::vector<double> read_vector(const Setting& setting);

// Here every rank gets the whole. The second also takes one number.
std::vector<double> read_whole_vector(const Setting& setting);
std::vector<double> read_numbers(const Setting& setting);

bool is_formula(const Setting& setting);  // or a number, and no array

// Here text is a formula, so a file is { file = "path" }. The grid may have no axes.
Values read_field(const Setting& setting, const Grid& grid);

}  // namespace hbvm::io
