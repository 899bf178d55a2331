#pragma once

#include <string>
#include <vector>

#include "base/function_ref.hpp"
#include "formula/formula.hpp"
#include "hbvm/sparse_matrix.hpp"

// Checks of a model's input. Each throws OptionError for `key`, and counts entries from 1. All
// ranks call them together, each with its share of a matrix's rows, and all throw alike.
namespace hbvm {

// Runs a check that needs no other rank. If it throws OptionError on some, all throw the first's.
void check_on_each_rank(FunctionRef<void()> check);

// How a message names a value that is not finite.
const char* non_finite(double value);

// Of the variables that models know, the formula uses only these.
void check_variables(const Formula& formula, const std::vector<std::string>& allowed,
                     const std::string& key);

// Of this rank's bytes.
void check_memory(double bytes, const std::string& key, const std::string& what);

void check_finite(const SparseMatrix& matrix, const std::string& key);

// Square, finite and not empty.
void check_square(const SparseMatrix& matrix, const std::string& key);

// Square, finite and of the size of the matrix named `other`.
void check_square(const SparseMatrix& matrix, const std::string& key, Index size,
                  const std::string& other);

// An optional matrix without rows counts as absent.
void drop_if_empty(SparseMatrix& matrix);

// Averages away differences from the transpose that rounding or printing explains; refuses others.
void symmetrize(SparseMatrix& matrix, const std::string& key, std::vector<std::string>& notes);

}  // namespace hbvm
