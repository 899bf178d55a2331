#pragma once

#include <petscmat.h>

#include <functional>
#include <optional>

#include "hbvm/error.hpp"
#include "hbvm/options.hpp"
#include "hbvm/output.hpp"

// Systems of PETSc's objects, on the communicator of their vectors. Link hbvm::petsc.
//
// The members mean what those of hbvm/systems.hpp do. All ranks pass the same options and run each
// callback together. Matrices are assembled, with rows and columns split as the vectors are. An
// exception on one rank is thrown on all.
namespace hbvm::petsc {

/// y' = f(t, y). Without `jacobian`, the steps are solved by products alone.
struct FirstOrderSystem {
  std::function<void(double t, Vec y, Vec f)> rhs;
  std::function<Mat(double t, Vec y)> jacobian;  ///< the matrix stays yours
  std::function<double(Vec y)> energy;           ///< H of the whole vector, on every rank
  std::optional<int> degree;
};

/// M u'' + C u' + K u = g(t, u) + load(t), with M and K symmetric.
struct SecondOrderSystem {
  Mat stiffness = nullptr;
  Mat mass = nullptr;     ///< null: the identity
  Mat damping = nullptr;  ///< null: none

  std::function<void(double t, Vec u, Vec g)> force;
  std::function<Mat(double t, Vec u)> force_jacobian;
  std::function<void(double t, Vec load)> load;

  std::function<double(Vec u)> potential;
  std::optional<int> degree;
};

/// The vectors bring the initial state and take the last one. The states in Output and Result are
/// this rank's rows. While an observer or an event's `when` runs, the vectors hold its state too.
Result integrate(const FirstOrderSystem& system, Vec y, const Options& options,
                 const Output& output = {});
Result integrate(const SecondOrderSystem& system, Vec u, Vec v, const Options& options,
                 const Output& output = {});

}  // namespace hbvm::petsc
