find_package(Boost REQUIRED)
find_package(fmt REQUIRED)
find_path(SUNDIALS_INCLUDE_DIR arkode/arkode_arkstep.h REQUIRED)
find_library(SUNDIALS_ARKODE sundials_arkode REQUIRED)
find_library(SUNDIALS_CVODE sundials_cvode REQUIRED)

# What we compare with is compiled for this very processor; the library is not.
add_library(bench_native INTERFACE)
target_compile_options(bench_native INTERFACE -O3 -march=native -ffp-contract=fast
                       $<$<STREQUAL:${CMAKE_SYSTEM_PROCESSOR},x86_64>:-mprefer-vector-width=512>)
target_link_libraries(bench_native INTERFACE fmt::fmt)

add_executable(wave_odeint peers/wave_odeint.cpp)
target_link_libraries(wave_odeint PRIVATE bench_native Boost::headers)

add_executable(wave_sundials_packaged peers/wave_sundials.cpp)
target_include_directories(wave_sundials_packaged SYSTEM PRIVATE ${SUNDIALS_INCLUDE_DIR})
target_link_libraries(wave_sundials_packaged PRIVATE bench_native ${SUNDIALS_ARKODE}
                      ${SUNDIALS_CVODE})

add_executable(formula_loops peers/formula_loops.cpp)
target_link_libraries(formula_loops PRIVATE bench_native hbvm_internal)

add_custom_target(bench_programs DEPENDS wave_odeint wave_sundials_packaged formula_loops)

set(sundials ${CMAKE_CURRENT_BINARY_DIR}/sundials)  # made by build-sundials
if(EXISTS ${sundials}/lib/libsundials_cvode.a)
  add_executable(wave_sundials peers/wave_sundials.cpp)
  target_include_directories(wave_sundials SYSTEM PRIVATE ${sundials}/include)
  target_link_libraries(wave_sundials PRIVATE bench_native ${sundials}/lib/libsundials_arkode.a
                        ${sundials}/lib/libsundials_cvode.a)
  add_dependencies(bench_programs wave_sundials)
endif()
