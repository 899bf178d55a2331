find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(HDF5 1.10.7 REQUIRED COMPONENTS C)
find_package(Matio REQUIRED)
find_package(Threads REQUIRED)
find_package(ZLIB REQUIRED)
# As headers: the packaged library is built without Unicode in bare keys.
find_path(TOMLPLUSPLUS_INCLUDE_DIR toml++/toml.h REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(hbvm_io STATIC ${sources})
target_include_directories(hbvm_io SYSTEM PRIVATE ${TOMLPLUSPLUS_INCLUDE_DIR})
target_link_libraries(hbvm_io PUBLIC hbvm_internal
                      PRIVATE hdf5::hdf5 Matio::Matio nlohmann_json::nlohmann_json Threads::Threads
                              ZLIB::ZLIB)

# These handle a few lines a run, and compile in half the time with less optimisation.
file(GLOB cold_sources CONFIGURE_DEPENDS problem/*.cpp results/json.cpp
     results/result_files.cpp store/checkpoint.cpp store/fingerprint.cpp store/folder.cpp
     store/hdf5_file.cpp store/stored_run.cpp store/xdmf.cpp)
set_source_files_properties(${cold_sources} PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O1>)

# The report's page, with its style and scripts, becomes a string in report_page.hpp.
file(GLOB page_parts report/page/*)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${page_parts})
foreach(part ${page_parts})
  cmake_path(GET part FILENAME name)
  string(MAKE_C_IDENTIFIER ${name} name)
  file(READ ${part} ${name})
endforeach()
string(CONFIGURE "${report_html}" page @ONLY)
configure_file(report/report_page.hpp.in generated/report_page.hpp @ONLY)
target_include_directories(hbvm_io PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
