#include <gtest/gtest.h>
#include <petscsys.h>

// Every rank runs every test; all but the first print only their failures.
int main(int argc, char** argv) {
  if (PetscInitialize(&argc, &argv, nullptr, nullptr) != 0) return 1;
  int rank = 0;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  GTEST_FLAG_SET(brief, rank > 0);
  testing::InitGoogleTest(&argc, argv);
  const int status = RUN_ALL_TESTS();
  return PetscFinalize() == 0 ? status : 1;
}
