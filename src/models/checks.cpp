#include "models/checks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "integrate/option_checks.hpp"
#include "linalg/matrix_sum.hpp"
#include "linalg/memory.hpp"
#include "models/sparse_algebra.hpp"

namespace hbvm {
namespace {

// Two entries that should be equal may differ by the last of seven printed digits, or by the
// round-off of assembly, which goes with the size of the diagonal.
constexpr double printing_error = 1.01e-6;
constexpr double assembly_error = 1e-13;

void check_both_triangles(const SparseMatrix& matrix, const std::string& key) {
  Index lower = 0, upper = 0;
  for (Index row = 0; row < matrix.rows(); ++row) {
    for_each_in_row(matrix, row, [&](Index column, double value) {
      if (value != 0 && column != row) ++(column < row ? lower : upper);
    });
  }
  if (lower > 0 && upper > 0) return;
  throw OptionError(
      key, fmt::format("is not symmetric: it holds only its {} triangle. If that stands for the "
                       "whole matrix, the file's header must say \"symmetric\", not \"general\"",
                       lower > 0 ? "lower" : "upper"));
}

}  // namespace

const char* non_finite(double value) { return std::isnan(value) ? "NaN" : "infinite"; }

void check_variables(const Formula& formula, const std::vector<std::string>& allowed,
                     const std::string& key) {
  for (const char* name : {"x", "y", "z", "t", "i", "u", "u_x"}) {
    if (formula.depends_on(name) && std::count(allowed.begin(), allowed.end(), name) == 0) {
      std::string list;
      for (const std::string& other : allowed) list += (list.empty() ? "" : ", ") + other;
      throw OptionError(key, fmt::format("uses {}, but may depend only on {}", name, list));
    }
  }
}

void check_memory(double bytes, const std::string& key, const std::string& what) {
  if (bytes <= available_memory()) return;
  throw OptionError(
      key, fmt::format("{} needs at least {:.3g} GB of memory, and there is {:.3g} GB", what,
                       bytes / 1e9, available_memory() / 1e9));
}

void check_finite(const SparseMatrix& matrix, const std::string& key) {
  for (Index row = 0; row < matrix.rows(); ++row) {
    for_each_in_row(matrix, row, [&](Index column, double value) {
      if (std::isfinite(value)) return;
      throw OptionError(
          key, fmt::format("entry ({}, {}) is {}", row + 1, column + 1, non_finite(value)));
    });
  }
}

void check_square(const SparseMatrix& matrix, const std::string& key) {
  if (matrix.empty()) throw OptionError(key, "is missing, or has no rows");
  if (matrix.rows() != matrix.columns()) {
    throw OptionError(
        key, fmt::format("is {} x {}, but must be square", matrix.rows(), matrix.columns()));
  }
  check_finite(matrix, key);
}

void check_square(const SparseMatrix& matrix, const std::string& key, Index size,
                  const std::string& other) {
  if (matrix.rows() != size || matrix.columns() != size) {
    throw OptionError(key, fmt::format("is {} x {}, but {} is {} x {}", matrix.rows(),
                                       matrix.columns(), other, size, size));
  }
  check_finite(matrix, key);
}

void symmetrize(SparseMatrix& matrix, const std::string& key, std::vector<std::string>& notes) {
  if (is_symmetric(matrix)) return;
  double largest = 0;  // of the relative differences above round-off
  for (Index i = 0; i < matrix.rows(); ++i) {
    for_each_in_row(matrix, i, [&](Index j, double value) {
      const double mirror = matrix(j, i), difference = std::abs(value - mirror);
      if (difference == 0) return;
      const double size = std::max(std::abs(value), std::abs(mirror));
      const double diagonal = std::sqrt(std::abs(matrix(i, i))) * std::sqrt(std::abs(matrix(j, j)));
      if (difference <= assembly_error * std::max(size, diagonal)) return;
      largest = std::max(largest, difference / size);
      if (largest <= printing_error) return;
      check_both_triangles(matrix, key);
      throw OptionError(
          key, fmt::format("is not symmetric: entry ({}, {}) is {}, but ({}, {}) is {}", i + 1,
                           j + 1, value, j + 1, i + 1, mirror));
    });
  }
  matrix = combine(0.5, matrix, 0.5, transpose(matrix));
  if (largest > 0) {
    notes.push_back(fmt::format(
        "{} differs from its transpose by up to {:.1e} of an entry; their mean is used.", key,
        largest));
  }
}

}  // namespace hbvm
