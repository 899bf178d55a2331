find_package(fmt REQUIRED)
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

# The cases earthquake, elasticity and layered need only these.
add_peer(central_differences central_differences)
add_peer(layered_explicit layered_explicit)
add_peer(modal_arpack modal_arpack arpack cholmod lapack)
add_peer(newmark_cholmod newmark_cholmod cholmod)
add_custom_target(bench_linear_programs)
add_dependencies(bench_linear_programs central_differences layered_explicit modal_arpack
                 newmark_cholmod)

add_peer(chain_rattle chain_rattle)
add_peer(beam_hbvm beam_hbvm hbvm)
add_peer(beam_newmark beam_newmark hbvm)

find_package(Boost)
find_package(MPI COMPONENTS CXX)
find_package(PkgConfig)
if(PkgConfig_FOUND)
  pkg_check_modules(PEER_FFTW IMPORTED_TARGET fftw3)
  pkg_check_modules(PEER_PETSC IMPORTED_TARGET petsc)
endif()

# A peer exists where its libraries do, so that a few cases need not install those of all.
add_peer(formula_loops formula_loops hbvm_internal)
if(PEER_FFTW_FOUND)
  add_peer(kdv_etdrk4 kdv_etdrk4 PkgConfig::PEER_FFTW)
  add_peer(schrodinger_fftw schrodinger_fftw PkgConfig::PEER_FFTW)
endif()
if(Boost_FOUND)
  add_peer(wave_odeint wave_odeint Boost::headers)
endif()
if(MPI_FOUND AND PEER_PETSC_FOUND)
  add_peer(cube_petsc cube_petsc PkgConfig::PEER_PETSC MPI::MPI_CXX)
  add_peer(wave_petsc wave_petsc PkgConfig::PEER_PETSC MPI::MPI_CXX)
endif()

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
