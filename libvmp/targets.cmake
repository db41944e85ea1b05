# How the project's targets are put together so that they compile quickly. See docs/building.md.

# Levels of optimisation. Most code gets `quick`, and the inner loops get `full`; debug builds ignore both. Tests and
# examples get `none`, since they spend their time in the libraries.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  # The passes added to -O1 are those that take next to no time to compile.
  set(VMP_OPTIONS_quick -O1 -fstrict-aliasing -ftree-vectorize -fvect-cost-model=cheap -finline-small-functions
    -findirect-inlining -fipa-sra -foptimize-strlen -ftree-loop-distribute-patterns)
else()
  set(VMP_OPTIONS_quick -O2)
endif()
set(optimised $<OR:$<CONFIG:>,$<CONFIG:Release>>)
list(TRANSFORM VMP_OPTIONS_quick REPLACE ".+" "$<${optimised}:\\0>")
set(VMP_OPTIONS_full $<${optimised}:-O3>)
set(VMP_OPTIONS_none -O0 -fPIE)  # Programs are compiled with -fPIE, and their precompiled header must agree.

# Gives a target a level, and precompiles the headers that nearly every file needs. That is done once for each level,
# since GCC takes the level from the precompiled header, whatever the command line says.
function(vmp_set_level target level)
  target_compile_options(${target} PRIVATE ${VMP_OPTIONS_${level}})
  if(level STREQUAL full)  # Too few files to repay it.
    return()
  endif()
  set(headers vmp_headers_${level})
  if(NOT TARGET ${headers})
    file(CONFIGURE OUTPUT ${headers}.cpp CONTENT "")
    add_library(${headers} OBJECT ${CMAKE_CURRENT_BINARY_DIR}/${headers}.cpp)
    target_link_libraries(${headers} PRIVATE Eigen3::Eigen fmt::fmt)
    target_compile_options(${headers} PRIVATE ${VMP_OPTIONS_${level}})
    target_precompile_headers(${headers} PRIVATE <Eigen/Core> <fmt/format.h> <algorithm> <any> <chrono> <filesystem>
      <fstream> <functional> <map> <memory> <mutex> <numeric> <optional> <random> <set> <span> <unordered_map> <variant>)
  endif()
  target_precompile_headers(${target} REUSE_FROM ${headers})
endfunction()

# Adds sources, by their paths from the current folder, to a target. Under VMP_UNITY they are compiled as the one file
# joined/<name>.cpp, so that they share their templates. CMake's own joined files hold absolute paths, which defeat ccache.
function(vmp_add_joined target name)
  set(files ${ARGN})
  if(VMP_UNITY AND ARGC GREATER 3)
    list(JOIN files "\"\n#include \"" includes)
    set(files ${CMAKE_CURRENT_BINARY_DIR}/joined/${name}.cpp)
    file(CONFIGURE OUTPUT ${files} CONTENT "#include \"${includes}\"\n")
  endif()
  target_sources(${target} PRIVATE ${files})
  target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
endfunction()

# Declares the library vmp::<NAME> from every source file and the include/ folder below the current folder. It rests on
# the project's library BASE, links PUBLIC and PRIVATE, and is installed with EXPORT. The other arguments are patterns
# for the beginning of a source's path:
#
# EXTRA   The program neurons-eye needs none of these. The others also make up <target>_program, so that it can be
#         built without them. If it fails to link, a pattern is too wide.
# FULL    These get the level `full`, as files of vector kernels do.
# GROUPS  The files of each are joined, and so are all that remain. Names in anonymous namespaces must differ within a
#         group. GCC's time grows faster than the amount of Eigen in a file, so fewer groups can take longer.
function(vmp_add_library target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "NAME;EXPORT;BASE;EXTRA;FULL" "PUBLIC;PRIVATE;GROUPS")
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
  list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")

  add_library(${target})
  add_library(vmp::${arg_NAME} ALIAS ${target})
  add_library(${target}_program STATIC EXCLUDE_FROM_ALL)
  set(parts "")
  set(groups "")
  foreach(source IN LISTS sources)
    file(STRINGS ${source} is_kernel REGEX "HWY_TARGET_INCLUDE")
    set(use program)
    if(source MATCHES "^(${arg_EXTRA})")
      set(use extra)
    endif()
    set(level quick)
    if(is_kernel OR (arg_FULL AND source MATCHES "^(${arg_FULL})"))
      set(level full)
    endif()
    set(part ${target}_${use}_${level})
    if(NOT TARGET ${part})
      list(APPEND parts ${part})
      add_library(${part} OBJECT)
      vmp_set_level(${part} ${level})
      target_sources(${target} PRIVATE $<TARGET_OBJECTS:${part}>)
      if(use STREQUAL program)
        target_sources(${target}_program PRIVATE $<TARGET_OBJECTS:${part}>)
      endif()
    endif()

    set(pattern rest)
    foreach(candidate IN LISTS arg_GROUPS)
      if(source MATCHES "^(${candidate})")
        set(pattern ${candidate})
      endif()
    endforeach()
    if(is_kernel)  # Highway includes such a file again, so it stays alone.
      set(pattern ${source})
    endif()
    string(REGEX REPLACE "[^a-z0-9]+" _ group ${use}_${level}_${pattern})
    list(APPEND groups ${group})
    list(APPEND files_of_${group} ${source})
    set(part_of_${group} ${part})
  endforeach()
  list(REMOVE_DUPLICATES groups)
  foreach(group IN LISTS groups)
    vmp_add_joined(${part_of_${group}} ${group} ${files_of_${group}})
  endforeach()

  foreach(each ${target} ${target}_program ${parts})
    target_link_libraries(${each} PUBLIC ${arg_PUBLIC} PRIVATE ${arg_PRIVATE})
    target_compile_features(${each} PUBLIC cxx_std_20)
    target_include_directories(${each} PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
  endforeach()
  if(arg_BASE)
    target_link_libraries(${target} PUBLIC ${arg_BASE})
    foreach(each ${target}_program ${parts})
      target_link_libraries(${each} PUBLIC ${arg_BASE}_program)
    endforeach()
  endif()

  # Structs may grow in any minor release, which keeps programs' sources working but not their binaries.
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${arg_NAME} VERSION ${PROJECT_VERSION}
    SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
  install(TARGETS ${target} EXPORT ${arg_EXPORT} INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(DIRECTORY include/ TYPE INCLUDE)
endfunction()
