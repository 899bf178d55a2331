find_package(CLI11 REQUIRED)
find_package(fmt REQUIRED)

# A library, so that the Python package can offer the same command.
add_library(hbvm_command STATIC arguments.cpp command.cpp converge.cpp describe.cpp progress.cpp signals.cpp)
target_include_directories(hbvm_command PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(hbvm_command PRIVATE HBVM_VERSION="${PROJECT_VERSION}")
target_compile_options(hbvm_command PRIVATE $<$<CONFIG:Release>:-O1>)
target_link_libraries(hbvm_command PRIVATE hbvm_io CLI11::CLI11)
set_source_files_properties(arguments.cpp PROPERTIES COMPILE_OPTIONS -O0)  # CLI11 is slow to compile

if(NOT HBVM_BUILD_COMMAND)
  return()
endif()
add_executable(hbvm_cli main.cpp)
target_link_libraries(hbvm_cli PRIVATE hbvm_command)
set_target_properties(hbvm_cli PROPERTIES OUTPUT_NAME hbvm
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

if(HBVM_BUILD_MPI)
  add_executable(hbvm_mpi mpi_main.cpp)
  target_link_libraries(hbvm_mpi PRIVATE hbvm_command hbvm_petsc hbvm_internal)
  set_target_properties(hbvm_mpi PROPERTIES OUTPUT_NAME hbvm-mpi
                        RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endif()
