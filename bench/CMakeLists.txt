find_package(Boost REQUIRED)
find_package(fmt REQUIRED)
find_package(MPI REQUIRED COMPONENTS CXX)
find_package(PkgConfig REQUIRED)
pkg_check_modules(PEER_FFTW REQUIRED IMPORTED_TARGET fftw3)
pkg_check_modules(PEER_PETSC REQUIRED IMPORTED_TARGET petsc)
find_path(PEER_SUITESPARSE cholmod.h PATH_SUFFIXES suitesparse REQUIRED)

add_custom_target(bench_programs)

# What we compare with is compiled for this very processor; the library is not.
function(add_peer name source)
  add_executable(${name} EXCLUDE_FROM_ALL peers/${source}.cpp)
  target_compile_options(${name} PRIVATE -O3 -march=native -ffp-contract=fast -fcx-limited-range
                         $<$<STREQUAL:${CMAKE_SYSTEM_PROCESSOR},x86_64>:-mprefer-vector-width=512>)
  target_include_directories(${name} SYSTEM PRIVATE ${PEER_SUITESPARSE})
  target_link_libraries(${name} PRIVATE fmt::fmt ${ARGN})
  add_dependencies(bench_programs ${name})
endfunction()

add_peer(cube_petsc cube_petsc PkgConfig::PEER_PETSC MPI::MPI_CXX)
add_peer(elasticity_steppers elasticity_steppers cholmod)
add_peer(formula_loops formula_loops hbvm_internal)
add_peer(schrodinger_fftw schrodinger_fftw PkgConfig::PEER_FFTW)
add_peer(wave_odeint wave_odeint Boost::headers)
add_peer(wave_petsc wave_petsc PkgConfig::PEER_PETSC MPI::MPI_CXX)

set(sundials ${CMAKE_CURRENT_BINARY_DIR}/sundials)  # made by build-sundials
foreach(name wave_sundials sine_gordon_sundials)
  if(EXISTS ${sundials}/lib/libsundials_sunlinsolklu.a)
    add_peer(${name} ${name} ${sundials}/lib/libsundials_arkode.a
             ${sundials}/lib/libsundials_cvode.a ${sundials}/lib/libsundials_sunlinsolklu.a klu)
    target_include_directories(${name} SYSTEM PRIVATE ${sundials}/include)
  else()
    add_peer(${name} ${name} sundials_arkode sundials_cvode sundials_sunlinsolklu klu)
  endif()
endforeach()
