find_package(fmt REQUIRED)
find_package(PETSc REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(hbvm_petsc ${sources})
add_library(hbvm::petsc ALIAS hbvm_petsc)
set_target_properties(hbvm_petsc PROPERTIES EXPORT_NAME petsc)
target_include_directories(hbvm_petsc PRIVATE ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(hbvm_petsc PUBLIC hbvm PETSc::PETSc PRIVATE fmt::fmt)
