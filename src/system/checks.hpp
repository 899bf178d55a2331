#pragma once

#include "base/option_error.hpp"
#include "linalg/split_matrix.hpp"

// Checks of a model's input. Each throws OptionError for `key`, and counts entries from 1. All
// ranks call them together, each with its share of a matrix's rows, and all throw alike.
namespace hbvm {

// Runs a check that needs no other rank. If it throws OptionError on some, all throw the first's.
void check_on_each_rank(FunctionRef<void()> check);

// check(i) for each of a vector's rows, or tiles, of which this rank has `count`. The first that
// throws OptionError is reported.
template <class Check>
void check_each(Index count, const Check& check) {
  check_on_each_rank([&] {
    for (Index i = 0; i < count; ++i) check(i);
  });
}

// Likewise check(i, j, value), for each entry of a matrix.
template <class Matrix, class Check>
void check_entries(Matrix& matrix, const Check& check) {
  check_on_each_rank([&] { for_each_entry(matrix, check); });
}

// How a message names a value that is not finite.
const char* non_finite(double value);

// That there is room for `bytes` more in this process.
void check_memory(double bytes, const std::string& key, const std::string& what);

void check_finite(const SparseMatrix& matrix, const std::string& key);

// Finite, and with a value for each of this rank's `rows`. The messages call the vector `name`, and
// the rows `noun`.
void check_vector(std::span<const double> values, Index rows, const std::string& key,
                  const std::string& name, const char* noun);

// Square, finite and not empty; and of the size of the matrix named `other`, if there is one.
void check_square(const SparseMatrix& matrix, const std::string& key, Index size = 0,
                  const std::string& other = "");

// An optional matrix without rows counts as absent.
void drop_if_empty(SparseMatrix& matrix);

// Averages away differences from the transpose that rounding or printing explains; refuses others.
void symmetrize(SparseMatrix& matrix, const std::string& key, std::vector<std::string>& notes);

}  // namespace hbvm
