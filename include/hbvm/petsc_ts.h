#pragma once

/* HBVM as a type of PETSc's TS, for C and C++. Link hbvm::petsc. */
#include <petscts.h>

#define TSHBVM "hbvm"

/* Call it after PetscInitialize(). Then `-ts_type hbvm` or TSSetType(ts, TSHBVM) selects it. */
PETSC_EXTERN PetscErrorCode TSRegisterHBVM(void);
