#pragma once

#include <memory>

#include "linalg/eigenbasis.hpp"
#include "pencil/pencil.hpp"

namespace hbvm {

// Solves with a·I + b·A by fast transforms: no fill, and next to no set-up. Throws SingularMatrix.
std::unique_ptr<Factorization> make_transform_solver(const Eigenbasis& basis, Complex a, Complex b,
                                                     bool real);

}  // namespace hbvm
