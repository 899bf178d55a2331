#include "system/checks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/memory.hpp"
#include "linalg/matrix_sum.hpp"

namespace hbvm {
namespace {

// Two entries that should be equal may differ by the last of seven printed digits, or by the
// round-off of assembly, which goes with the size of the diagonal.
constexpr double printing_error = 1.01e-6;
constexpr double assembly_error = 1e-13;

void check_both_triangles(const SparseMatrix& matrix, const std::string& key) {
  bool lower = false, upper = false;
  for_each_entry(matrix, [&](Index i, Index j, double value) {
    if (value != 0 && i != j) (j < i ? lower : upper) = true;
  });
  lower = on_any_rank(lower);
  if (lower && on_any_rank(upper)) return;
  throw OptionError(
      key, fmt::format("is not symmetric: it holds only its {} triangle. If that stands for the "
                       "whole matrix, the file's header must say \"symmetric\", not \"general\"",
                       lower ? "lower" : "upper"));
}

}  // namespace

void check_on_each_rank(FunctionRef<void()> check) {
  if (ranks().size() == 1) return check();
  std::string key, cause;
  try {
    check();
  } catch (const OptionError& error) {
    key = error.key();
    cause = std::string(error.what()).substr(key.size() + 2);  // after "key: "
  }
  key = first_of_ranks(key);
  if (!key.empty()) throw OptionError(key, first_of_ranks(cause));
}

const char* non_finite(double value) { return std::isnan(value) ? "NaN" : "infinite"; }

void check_memory(double bytes, const std::string& key, const std::string& what) {
  check_on_each_rank([&] {
    if (bytes <= available_memory()) return;
    throw OptionError(
        key, fmt::format("{} needs at least {:.3g} GB of memory{}, and there is {:.3g} GB", what,
                         bytes / 1e9, ranks().size() > 1 ? " on each rank" : "",
                         available_memory() / 1e9));
  });
}

void check_finite(const SparseMatrix& matrix, const std::string& key) {
  check_entries(matrix, [&](Index i, Index j, double value) {
    if (std::isfinite(value)) return;
    throw OptionError(key, fmt::format("entry ({}, {}) is {}", i + 1, j + 1, non_finite(value)));
  });
}

void check_vector(std::span<const double> values, Index rows, const std::string& key,
                  const std::string& name, const char* noun) {
  const Partition all = Partition::of(rows);
  if (on_any_rank(std::ssize(values) != rows)) {
    throw OptionError(key, fmt::format("{} has {} values, but there are {} {}", name,
                                       total_rows(std::ssize(values)), all.total(), noun));
  }
  check_each(rows, [&](Index i) {
    if (std::isfinite(values[i])) return;
    throw OptionError(
        key, fmt::format("entry {} of {} is {}", all.first() + i + 1, name, non_finite(values[i])));
  });
}

void check_square(const SparseMatrix& matrix, const std::string& key, Index size,
                  const std::string& other) {
  const Index rows = total_rows(matrix.rows()), columns = matrix.columns();
  if (other.empty() && rows == 0) throw OptionError(key, "is missing, or has no rows");
  if (rows != columns || (!other.empty() && rows != size)) {
    const std::string rule =
        other.empty() ? "must be square" : fmt::format("{0} is {1} x {1}", other, size);
    throw OptionError(key, fmt::format("is {} x {}, but {}", rows, columns, rule));
  }
  check_finite(matrix, key);
}

void drop_if_empty(SparseMatrix& matrix) {
  if (!on_any_rank(matrix.rows() > 0)) matrix = {};
}

void symmetrize(SparseMatrix& matrix, const std::string& key, std::vector<std::string>& notes) {
  const Partition rows = Partition::of(matrix.rows());
  if (is_symmetric(matrix, rows.first())) return;
  const SparseMatrix transposed = transpose(matrix, rows);
  const ColumnValues diagonal = diagonal_of(matrix);
  double largest = 0;  // of the relative differences above round-off
  std::string fault;
  for_each_entry(matrix, [&](Index i, Index j, double value) {
    const double mirror = transposed(i - rows.first(), j), difference = std::abs(value - mirror);
    if (difference == 0 || !fault.empty()) return;
    const double size = std::max(std::abs(value), std::abs(mirror));
    const double scale = std::sqrt(std::abs(diagonal[i])) * std::sqrt(std::abs(diagonal[j]));
    if (difference <= assembly_error * std::max(size, scale)) return;
    largest = std::max(largest, difference / size);
    if (largest <= printing_error) return;
    fault = fmt::format("is not symmetric: entry ({}, {}) is {}, but ({}, {}) is {}", i + 1, j + 1,
                        value, j + 1, i + 1, mirror);
  });
  largest = max_over_ranks(largest);
  if (largest > printing_error) {
    check_both_triangles(matrix, key);
    throw OptionError(key, first_of_ranks(fault));
  }
  matrix = combine(0.5, matrix, 0.5, transposed);
  if (largest > 0) {
    notes.push_back(fmt::format(
        "{} differs from its transpose by up to {:.1e} of an entry; their mean is used.", key,
        largest));
  }
}

}  // namespace hbvm
