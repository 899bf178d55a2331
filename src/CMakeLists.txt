find_package(FFTW REQUIRED)
find_package(fmt REQUIRED)
find_package(hwy REQUIRED)
find_package(LAPACK REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(SuiteSparse REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
list(FILTER sources EXCLUDE REGEX "^(io|petsc)/")
add_library(hbvm ${sources})
add_library(hbvm::hbvm ALIAS hbvm)
target_compile_features(hbvm PUBLIC cxx_std_20)
target_include_directories(hbvm PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                           PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(hbvm PRIVATE fmt::fmt hwy::hwy LAPACK::LAPACK OpenMP::OpenMP_CXX
                      SuiteSparse::Factorizations FFTW::FFTW ${CMAKE_DL_LIBS})

# For the project's own front ends and tests, which also see the private headers.
add_library(hbvm_internal INTERFACE)
target_include_directories(hbvm_internal INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(hbvm_internal INTERFACE hbvm fmt::fmt hwy::hwy)
