cmake_minimum_required(VERSION 3.21)
project(vmp VERSION 1.0.0 LANGUAGES C CXX DESCRIPTION "Variational message passing")

option(VMP_BUILD_MODELS "Build vmp::models and neurons-eye (needs HDF5 and the file readers' libraries)" ON)
option(VMP_BUILD_TESTS "Build the tests and examples" ${PROJECT_IS_TOP_LEVEL})
option(VMP_BUILD_PYTHON "Build the Python module (needs nanobind)" OFF)
option(VMP_BUILD_FUZZERS "Build the fuzzers of the file readers (needs Clang)" OFF)
if(PROJECT_IS_TOP_LEVEL AND NOT SKBUILD)
  set(built_once OFF)
else()
  set(built_once ON)
endif()
option(VMP_UNITY "Compile each folder as one file: quicker from scratch, slower after an edit" ${built_once})
option(VMP_WERROR "Treat warnings as errors" OFF)
option(VMP_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(VMP_SANITIZE_THREADS "Build with ThreadSanitizer, and with plain threads in place of oneTBB" OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

# GCC 12 warns falsely about std::string and Eigen internals when it optimises.
set(VMP_WARNINGS -Wall -Wextra $<$<NOT:$<BOOL:${VMP_UNITY}>>:-Wshadow> $<$<BOOL:${VMP_WERROR}>:-Werror>
  $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict> $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
add_compile_options(${VMP_WARNINGS})
# A parent project that chose no build type would otherwise get inference that is fifty times slower.
add_compile_options($<$<CONFIG:>:-O2>)
if(VMP_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  # These four slow the compiling of Eigen most, and AddressSanitizer catches the bad accesses that they foretell.
  add_compile_options(-fno-sanitize=null,object-size,pointer-overflow,vptr)
  add_link_options(-fsanitize=address,undefined)
endif()
if(VMP_SANITIZE_THREADS)
  if(VMP_SANITIZE OR VMP_BUILD_PYTHON)
    message(FATAL_ERROR "VMP_SANITIZE_THREADS needs a build folder without VMP_SANITIZE and VMP_BUILD_PYTHON")
  endif()
  add_compile_options(-fsanitize=thread)
  add_link_options(-fsanitize=thread)
endif()
# Lets ccache reuse what was compiled against a precompiled header.
add_compile_options("$<$<CXX_COMPILER_ID:Clang>:SHELL:-Xclang -fno-pch-timestamp>")

include(GNUInstallDirs)

# Under VMP_UNITY, joins the sources of each folder with those of its sub-folders. Highway includes a file of kernels
# again, so those stay apart.
function(vmp_join_by_folder target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${VMP_UNITY} UNITY_BUILD_MODE GROUP)
  foreach(source IN LISTS ARGN)
    file(STRINGS ${source} kernels REGEX "HWY_TARGET_INCLUDE")
    cmake_path(RELATIVE_PATH source OUTPUT_VARIABLE path)
    string(REGEX REPLACE "^(src/|neurons_eye/)?([a-z0-9_]+).*" "\\2" folder ${path})
    if(NOT kernels)
      set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
    endif()
  endforeach()
endfunction()

# Declares the library vmp::<name> from every source file and the include/ folder below the current folder.
function(vmp_add_library target name export)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
  add_library(${target} STATIC ${sources})
  vmp_join_by_folder(${target} ${sources})
  add_library(vmp::${name} ALIAS ${target})
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${name})
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target}
    PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
    PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  install(TARGETS ${target} EXPORT ${export})
  install(DIRECTORY include/ TYPE INCLUDE)
endfunction()

# Parsing these takes half of the time to compile a file of the runtime or the nodes.
set(VMP_HEAVY_HEADERS <Eigen/Core> <fmt/format.h> <algorithm> <any> <filesystem> <functional> <map> <memory>
                      <numeric> <optional> <random> <span> <unordered_map>)

find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt 9 REQUIRED)
find_package(Boost 1.74 REQUIRED CONFIG)
find_package(hwy 1.0 REQUIRED)
find_package(TBB REQUIRED)

add_subdirectory(libvmp)
add_subdirectory(nodes)
if(VMP_BUILD_MODELS)
  add_subdirectory(models)
endif()
if(VMP_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(examples)
endif()
if(VMP_BUILD_PYTHON)
  add_subdirectory(python)
endif()

include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/vmp)
write_basic_package_version_file(vmp-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES libvmp/vmp-config.cmake ${PROJECT_BINARY_DIR}/vmp-config-version.cmake DESTINATION ${package_folder})
install(EXPORT vmp-targets NAMESPACE vmp:: DESTINATION ${package_folder})
if(VMP_BUILD_MODELS)
  install(EXPORT vmp-models-targets NAMESPACE vmp:: DESTINATION ${package_folder})
endif()
