find_package(GTest REQUIRED)

# One program for each top folder of src/ that has C++ tests. PETSc's, with its own main, is below.
file(GLOB folders CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR}/src/*)
list(REMOVE_ITEM folders CMakeLists.txt petsc)
if(NOT HBVM_BUILD_COMMAND)
  list(REMOVE_ITEM folders io)
endif()
foreach(folder ${folders})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  if(NOT sources)
    continue()
  endif()
  add_executable(test_${folder} ${sources})
  target_include_directories(test_${folder} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_compile_options(test_${folder} PRIVATE -O1)  # halves the time to compile
  target_compile_definitions(test_${folder} PRIVATE
                             HBVM_SHARED_DIR="${PROJECT_SOURCE_DIR}/../shared")
  target_link_libraries(test_${folder} PRIVATE hbvm_internal GTest::gtest_main)
  if(folder STREQUAL "io")
    target_link_libraries(test_io PRIVATE hbvm_io)
  endif()
  add_test(NAME ${folder} COMMAND test_${folder})
endforeach()

if(HBVM_BUILD_MPI)
  find_package(PETSc REQUIRED)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS petsc/*.cpp)
  add_executable(test_petsc ${sources})
  target_include_directories(test_petsc PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_compile_options(test_petsc PRIVATE -O1)
  target_link_libraries(test_petsc PRIVATE hbvm_internal hbvm_petsc GTest::gtest)
  # Lets Open MPI start more ranks than there are cores, also in a container.
  set(crowded OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
      OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_mpi_yield_when_idle=1
      OMPI_MCA_hwloc_base_binding_policy=none OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1)
  foreach(ranks 1 2 3 4)
    add_test(NAME petsc_${ranks} COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
             $<TARGET_FILE:test_petsc>)
    set_tests_properties(petsc_${ranks} PROPERTIES ENVIRONMENT "${crowded}" TIMEOUT 300)
  endforeach()
endif()
