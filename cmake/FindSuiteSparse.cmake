# SuiteSparse ships no CMake package before version 7.
find_path(SuiteSparse_INCLUDE_DIR cholmod.h PATH_SUFFIXES suitesparse)
find_library(SuiteSparse_CHOLMOD_LIBRARY cholmod)
find_library(SuiteSparse_UMFPACK_LIBRARY umfpack)

include(FindPackageHandleStandardArgs)
find_package_handle_standard_args(SuiteSparse REQUIRED_VARS SuiteSparse_INCLUDE_DIR
                                  SuiteSparse_CHOLMOD_LIBRARY SuiteSparse_UMFPACK_LIBRARY)

if(SuiteSparse_FOUND AND NOT TARGET SuiteSparse::Factorizations)
  add_library(SuiteSparse::Factorizations INTERFACE IMPORTED)
  target_include_directories(SuiteSparse::Factorizations INTERFACE ${SuiteSparse_INCLUDE_DIR})
  target_link_libraries(SuiteSparse::Factorizations INTERFACE ${SuiteSparse_CHOLMOD_LIBRARY}
                        ${SuiteSparse_UMFPACK_LIBRARY})
endif()
