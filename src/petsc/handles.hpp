#pragma once

#include <petscksp.h>

#include <exception>
#include <stdexcept>
#include <type_traits>
#include <utility>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm::petsc {

static_assert(std::is_same_v<PetscScalar, double>, "hbvm needs a PETSc with real double scalars");

class Error : public std::runtime_error {
 public:
  explicit Error(PetscErrorCode code);
  PetscErrorCode code() const { return code_; }

 private:
  PetscErrorCode code_;
};

inline void check(PetscErrorCode code) {
  if (code != 0) throw Error(code);
}

template <class Object>
PetscObject as_object(Object* object) {
  return reinterpret_cast<PetscObject>(object);
}

// Destroying an object can wait for the other ranks. A program in which one rank may throw alone,
// and which ends on any exception, sets this.
inline bool leak_when_unwinding = false;

// Holds one reference to a PETSc object.
template <class Object, PetscErrorCode (*Destroy)(Object*)>
class Owned {
 public:
  Owned() = default;
  Owned(Owned&& other) noexcept : object_(std::exchange(other.object_, nullptr)) {}
  Owned& operator=(Owned&& other) noexcept {
    std::swap(object_, other.object_);
    return *this;
  }
  ~Owned() {
    if (!leak_when_unwinding || std::uncaught_exceptions() == 0)
      static_cast<void>(Destroy(&object_));
  }

  operator Object() const { return object_; }
  Object* out() { return &object_; }  // for the call that creates it

 private:
  Object object_ = nullptr;
};

using OwnedVec = Owned<Vec, VecDestroy>;
using OwnedMat = Owned<Mat, MatDestroy>;
using OwnedKsp = Owned<KSP, KSPDestroy>;

}  // namespace hbvm::petsc
