#pragma once

#include <span>
#include <vector>

#include "base/small_matrix.hpp"
#include "hbvm/sparse_matrix.hpp"

// What a Jacobian G tells of how the unknowns depend on each other.
namespace hbvm {

// Up to this many coupled unknowns are variables. More are far more often a discretised field.
constexpr Index largest_cluster_of_variables = 64;

SparseMatrix without_zeros(const SmallMatrix& matrix);

// The spectral radius of |G|, which bounds that of G and is the same in any units.
double fastest_rate(const SparseMatrix& jacobian);

// How far unknowns of these sizes could drive each other, directly or through others: within
// `time`, but for no longer than half of 1/rate, after which the motion turns.
void drive(const SparseMatrix& jacobian, double rate, double time, std::span<const double> sizes,
           std::span<double> driven);

}  // namespace hbvm
