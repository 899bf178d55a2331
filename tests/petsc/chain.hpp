#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "hbvm/hbvm.hpp"
#include "petsc/adapters.hpp"
#include "support/differences.hpp"

// A stiff chain, u'' = −K u − u³, in PETSc's objects and for the serial library.
namespace hbvm::petsc::chain {

constexpr int points = 41;
constexpr double coupling = 400;

inline double displacement(Index i) {
  return std::exp(-std::pow(static_cast<double>(i - 15) / 4, 2));
}

inline int own_rank() {
  int rank = 0;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  return rank;
}

inline int last_rank() {
  int size = 0;
  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  return size - 1;
}

// The first of several ranks has no points, and the last has nearly all.
inline PetscInt own_points(MPI_Comm communicator) {
  int rank = 0, size = 0;
  MPI_Comm_rank(communicator, &rank);
  MPI_Comm_size(communicator, &size);
  return rank + 1 < size ? rank : points - rank * (rank - 1) / 2;
}

inline PetscInt first_row(Vec vector) {
  PetscInt first = 0;
  check(VecGetOwnershipRange(vector, &first, nullptr));
  return first;
}

// With two fields, u and v alternate.
inline OwnedVec initial_state(int fields, MPI_Comm communicator = PETSC_COMM_WORLD) {
  OwnedVec vector;
  check(
      VecCreateMPI(communicator, fields * own_points(communicator), PETSC_DETERMINE, vector.out()));
  std::vector<double> values(own_rows(vector).size());
  for (Index i = 0; i < std::ssize(values); i += fields)
    values[i] = displacement((first_row(vector) + i) / fields);
  set_own_rows(vector, values);
  return vector;
}

inline std::vector<Entry> stiffness_entries() {
  std::vector<Entry> entries;
  for (Index i = 0; i < points; ++i) {
    for (Index j = std::max<Index>(0, i - 1); j < std::min<Index>(points, i + 2); ++j)
      entries.push_back({i, j, i == j ? 2 * coupling : -coupling});
  }
  return entries;
}

inline OwnedMat assembled(const std::vector<Entry>& entries, Vec like) {
  OwnedMat matrix;
  const auto size = static_cast<PetscInt>(own_rows(like).size());
  check(MatCreateAIJ(PetscObjectComm(as_object(like)), size, size, PETSC_DETERMINE, PETSC_DETERMINE,
                     4, nullptr, 4, nullptr, matrix.out()));
  for (const Entry& entry : entries) {
    if (entry.row < first_row(like) || entry.row >= first_row(like) + size) continue;
    check(MatSetValue(matrix, static_cast<PetscInt>(entry.row), static_cast<PetscInt>(entry.column),
                      entry.value, ADD_VALUES));
  }
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  return matrix;
}

inline Result serial_run(const Options& options, const Output& output = {}) {
  std::vector<double> u(points);
  for (int i = 0; i < points; ++i) u[i] = displacement(i);
  const auto force = [](double, In x, Out g) {
    for (int i = 0; i < points; ++i) g[i] = -x[i] * x[i] * x[i];
  };
  return hbvm::integrate(
      hbvm::SecondOrderSystem{
          .stiffness = {points, points, stiffness_entries()}, .force = force, .degree = 4},
      u, std::vector<double>(points), options, output);
}

// The largest difference from a serial state, of one field or of both in turn.
inline double distance(Vec vector, In serial, int fields = 1) {
  const std::vector<double> values = own_rows(vector);
  double worst = 0;
  for (Index i = 0; i < std::ssize(values); ++i) {
    const Index row = first_row(vector) + i;
    const double difference = std::abs(values[i] - serial[row % fields * points + row / fields]);
    worst = larger(worst, difference);
  }
  return worst;
}

// The first-order form, with u and v in turn.
class FirstOrder {
 public:
  FirstOrder() {
    std::vector<Entry> entries;
    for (const Entry& k : stiffness_entries())
      entries.push_back({2 * k.row + 1, 2 * k.column, -k.value});
    for (Index i = 0; i < points; ++i) entries.push_back({2 * i, 2 * i + 1, 1});
    linear_ = assembled(entries, state);
    jacobian = assembled(entries, state);
  }

  void rhs(Vec y, Vec f) const {
    check(MatMult(linear_, y, f));
    const std::vector<double> values = own_rows(y);
    std::vector<double> rates = own_rows(f);
    for (size_t i = 0; i < values.size(); i += 2) rates[i + 1] -= std::pow(values[i], 3);
    set_own_rows(f, rates);
  }

  Mat linearised(Vec y) const {
    check(MatCopy(linear_, jacobian, SAME_NONZERO_PATTERN));
    const std::vector<double> values = own_rows(y);
    for (PetscInt i = 0, first = first_row(y); i < std::ssize(values); i += 2)
      check(
          MatSetValue(jacobian, first + i + 1, first + i, -3 * values[i] * values[i], ADD_VALUES));
    check(MatAssemblyBegin(jacobian, MAT_FINAL_ASSEMBLY));
    check(MatAssemblyEnd(jacobian, MAT_FINAL_ASSEMBLY));
    return jacobian;
  }

  double energy(Vec y) const {
    OwnedVec image;
    check(VecDuplicate(y, image.out()));
    check(MatMult(linear_, y, image));
    const std::vector<double> x = own_rows(y), rates = own_rows(image);
    double sum = 0;
    for (size_t i = 0; i < x.size(); i += 2)
      sum += (x[i + 1] * x[i + 1] - x[i] * rates[i + 1]) / 2 + std::pow(x[i], 4) / 4;
    MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
    return sum;
  }

  OwnedVec state = initial_state(2);
  OwnedMat jacobian;

 private:
  OwnedMat linear_;
};

}  // namespace hbvm::petsc::chain
