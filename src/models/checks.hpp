#pragma once

#include <string>
#include <vector>

#include "formula/formula.hpp"
#include "hbvm/sparse_matrix.hpp"

// Checks of a model's input. Each throws OptionError for `key`, and counts entries from 1.
namespace hbvm {

// How a message names a value that is not finite.
const char* non_finite(double value);

// Of the variables that models know, the formula uses only these.
void check_variables(const Formula& formula, const std::vector<std::string>& allowed,
                     const std::string& key);

void check_memory(double bytes, const std::string& key, const std::string& what);

void check_finite(const SparseMatrix& matrix, const std::string& key);

// Square, finite and not empty.
void check_square(const SparseMatrix& matrix, const std::string& key);

// Square, finite and of the size of the matrix named `other`.
void check_square(const SparseMatrix& matrix, const std::string& key, Index size,
                  const std::string& other);

// Averages away differences from the transpose that rounding or printing explains; refuses others.
void symmetrize(SparseMatrix& matrix, const std::string& key, std::vector<std::string>& notes);

}  // namespace hbvm
