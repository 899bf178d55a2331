find_package(GTest REQUIRED)

# One program for each folder of src/.
foreach(folder method linalg matrix_equation stages integrate formula models api io)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  if(NOT sources OR (folder STREQUAL "io" AND NOT HBVM_BUILD_COMMAND))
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
