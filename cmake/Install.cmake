# The library, its headers and the command, as a package that still works when it is moved.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/hbvm)
set_target_properties(hbvm PROPERTIES VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
install(TARGETS hbvm EXPORT hbvm INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/hbvm TYPE INCLUDE PATTERN petsc* EXCLUDE)
if(HBVM_BUILD_MPI)
  install(TARGETS hbvm_petsc EXPORT hbvm_petsc)
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/hbvm TYPE INCLUDE FILES_MATCHING PATTERN petsc*)
  install(EXPORT hbvm_petsc NAMESPACE hbvm:: FILE hbvmPetscTargets.cmake
          DESTINATION ${package_folder})
endif()
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE TYPE DOC)
install(EXPORT hbvm NAMESPACE hbvm:: FILE hbvmTargets.cmake DESTINATION ${package_folder})

get_target_property(HBVM_LIBRARY_TYPE hbvm TYPE)
configure_file(${CMAKE_CURRENT_LIST_DIR}/hbvmConfig.cmake.in hbvmConfig.cmake @ONLY)
write_basic_package_version_file(hbvmConfigVersion.cmake COMPATIBILITY SameMinorVersion)
file(GLOB find_modules ${CMAKE_CURRENT_LIST_DIR}/Find*.cmake)
install(FILES ${PROJECT_BINARY_DIR}/hbvmConfig.cmake ${PROJECT_BINARY_DIR}/hbvmConfigVersion.cmake
        ${find_modules} DESTINATION ${package_folder})

if(HBVM_BUILD_COMMAND)
  file(RELATIVE_PATH to_libraries ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
  set(commands hbvm_cli)
  if(HBVM_BUILD_MPI)
    list(APPEND commands hbvm_mpi)
    set_target_properties(hbvm_mpi PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)  # to find PETSc
  endif()
  set_target_properties(${commands} PROPERTIES INSTALL_RPATH $ORIGIN/${to_libraries})
  install(TARGETS ${commands})
endif()
