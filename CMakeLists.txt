cmake_minimum_required(VERSION 3.22)
project(hbvm VERSION 0.1.0 LANGUAGES C CXX)

option(HBVM_BUILD_COMMAND "Build the hbvm command" ${PROJECT_IS_TOP_LEVEL})
option(HBVM_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Compensated sums need each operation rounded as written; kernels ask for FMA by name.
add_compile_options(-Wall -Wextra -Wno-missing-field-initializers -Wno-sign-compare
                    -ffp-contract=off -fno-math-errno -fno-semantic-interposition)

list(APPEND CMAKE_MODULE_PATH ${PROJECT_SOURCE_DIR}/cmake)
add_subdirectory(src)
if(HBVM_BUILD_COMMAND)
  add_subdirectory(src/io)
  add_subdirectory(cli)
endif()
if(HBVM_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
