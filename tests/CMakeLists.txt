find_package(doctest REQUIRED)

add_library(vmp_test_main OBJECT support/main.cpp)
target_link_libraries(vmp_test_main PUBLIC doctest::doctest)
target_include_directories(vmp_test_main PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(vmp_test_main PUBLIC
  DOCTEST_CONFIG_SUPER_FAST_ASSERTS VMP_TESTS_DIR="${CMAKE_CURRENT_SOURCE_DIR}")

# One test program from the sources in `folder`, linked to the remaining arguments.
function(vmp_add_suite folder)
  string(REPLACE "/" "_" name ${folder})
  file(GLOB sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/tests/${folder}/*.cpp)
  add_executable(test_${name} ${sources})
  vmp_join_by_folder(test_${name} ${sources})
  target_link_libraries(test_${name} PRIVATE vmp_test_main ${ARGN})
  # Tests spend their time in the libraries, so optimising them would only slow the build.
  target_compile_options(test_${name} PRIVATE -O0)
  add_test(NAME ${name} COMMAND test_${name})
endfunction()

find_package(nlohmann_json 3 REQUIRED)

vmp_add_suite(libvmp vmp::nodes)
vmp_add_suite(nodes vmp::nodes)
vmp_add_suite(nodes/summaries vmp::nodes)
vmp_add_suite(oracles vmp::nodes nlohmann_json::nlohmann_json)
set_tests_properties(oracles PROPERTIES LABELS oracle)
if(VMP_BUILD_MODELS)
  add_subdirectory(models)
  add_subdirectory(benchmarks)
  add_subdirectory(release)
  if(NOT VMP_SANITIZE)
    set(prefix ${CMAKE_CURRENT_BINARY_DIR}/prefix)
    add_test(NAME install COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${prefix})
    add_test(NAME package COMMAND ${CMAKE_CTEST_COMMAND}
      --build-and-test ${CMAKE_CURRENT_SOURCE_DIR}/package ${CMAKE_CURRENT_BINARY_DIR}/package
      --build-generator ${CMAKE_GENERATOR} --build-options -DCMAKE_PREFIX_PATH=${prefix} --test-command fit_recording)
    set_tests_properties(install PROPERTIES FIXTURES_SETUP installed)
    set_tests_properties(package PROPERTIES FIXTURES_REQUIRED installed)
  endif()
endif()
if(VMP_BUILD_FUZZERS)
  add_subdirectory(fuzz)
endif()
