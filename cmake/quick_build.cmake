# For the sanitizers preset, whose cost is mostly the compiler's: the standard headers are parsed
# once for each target, and only the numerical library is optimised.
function(hbvm_build_quickly)
  set(headers <algorithm> <array> <chrono> <cmath> <complex> <filesystem> <functional> <map>
              <memory> <optional> <span> <string> <variant> <vector> <fmt/core.h>)
  target_precompile_headers(hbvm PRIVATE ${headers})
  target_compile_options(hbvm PRIVATE -Og)
  if(TARGET hbvm_io)
    target_precompile_headers(hbvm_io PRIVATE ${headers})
  endif()
  if(HBVM_BUILD_TESTS)
    get_directory_property(tests DIRECTORY tests BUILDSYSTEM_TARGETS)
    list(FILTER tests INCLUDE REGEX "^test_")
    list(POP_FRONT tests first)
    target_precompile_headers(${first} PRIVATE ${headers} <random> <gtest/gtest.h>)
    target_compile_options(${first} PRIVATE -O0)
    foreach(test ${tests})
      target_precompile_headers(${test} REUSE_FROM ${first})
      target_compile_options(${test} PRIVATE -O0)
    endforeach()
  endif()
endfunction()

cmake_language(DEFER CALL hbvm_build_quickly)
