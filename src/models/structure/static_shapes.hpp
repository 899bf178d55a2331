#pragma once

#include "pencil/symmetric_solver.hpp"

namespace hbvm {

// How the free unknowns follow a support that moves slowly.
class StaticShapes {
 public:
  StaticShapes(const Operator& stiffness, const Operator* mass);  // a null mass is the identity

  bool is_stable() { return solver_->positive_definite(); }

  // Solves K ψ + pull = 0, for the support's column of the whole K. If the supports leave a
  // mechanism, ψ has an arbitrary part along it. Throws OptionError.
  Block under(ConstColumns pull);

 private:
  const Operator& stiffness_;
  std::optional<SymmetricSolver> solver_;
};

}  // namespace hbvm
