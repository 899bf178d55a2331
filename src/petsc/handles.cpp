#include "petsc/handles.hpp"

#include <string>

namespace hbvm::petsc {
namespace {

std::string message_of(PetscErrorCode code) {
  const char* kind = nullptr;
  char* detail = nullptr;
  static_cast<void>(PetscErrorMessage(code, &kind, &detail));
  const bool detailed = detail != nullptr && *detail != '\0';
  return std::string("PETSc: ") + (detailed ? detail : kind != nullptr ? kind : "an unknown error");
}

}  // namespace

Error::Error(PetscErrorCode code) : std::runtime_error(message_of(code)), code_(code) {}

}  // namespace hbvm::petsc
