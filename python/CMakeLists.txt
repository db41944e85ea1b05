find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
set_directory_properties(PROPERTIES COMPILE_OPTIONS "")  # nanobind's own sources do not meet our warnings.
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_core NB_SUPPRESS_WARNINGS)
file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} bindings/*.cpp)
vmp_add_joined(_core bindings ${sources})
target_link_libraries(_core PRIVATE vmp::models)
target_include_directories(_core PRIVATE ${PROJECT_SOURCE_DIR}/models)
target_compile_options(_core PRIVATE ${VMP_WARNINGS})

# Outside a wheel, the module goes beside the Python files, so that PYTHONPATH=python finds the package.
if(SKBUILD)
  set(folder ${CMAKE_CURRENT_BINARY_DIR})
else()
  set(folder ${CMAKE_CURRENT_SOURCE_DIR}/libvmp)
endif()
set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${folder})
nanobind_add_stub(_core_stub MODULE _core OUTPUT ${folder}/_core.pyi PYTHON_PATH ${folder} DEPENDS _core)
install(TARGETS _core LIBRARY DESTINATION libvmp COMPONENT python EXCLUDE_FROM_ALL)
install(FILES ${folder}/_core.pyi DESTINATION libvmp COMPONENT python EXCLUDE_FROM_ALL)

if(VMP_BUILD_TESTS)
  add_test(NAME python COMMAND ${Python_EXECUTABLE} -m pytest -q -rs -p no:cacheprovider ${PROJECT_SOURCE_DIR}/tests/python)
  set_tests_properties(python PROPERTIES ENVIRONMENT
    "PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR};NEURONS_EYE=$<TARGET_FILE:neurons-eye>")
  if(TARGET neurons-eye-mpi)
    set_property(TEST python APPEND PROPERTY ENVIRONMENT NEURONS_EYE_MPI=$<TARGET_FILE:neurons-eye-mpi>)
  endif()
endif()
