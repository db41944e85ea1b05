# How the project's targets are put together so that they compile quickly. See docs/building.md.

# Adds sources to a target. Under VMP_UNITY, those of a folder and its sub-folders are compiled as one file; larger
# files than that take GCC longer. An optimised build uses -O1 for the COLD folders, -O3 for the HOT ones and for
# vector kernels, and LEVEL for the others.
function(vmp_add_sources target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" LEVEL "SOURCES;COLD;HOT")
  set(folders "")
  foreach(source IN LISTS arg_SOURCES)
    cmake_path(RELATIVE_PATH source OUTPUT_VARIABLE path)
    file(STRINGS ${source} kernels REGEX "HWY_TARGET_INCLUDE")
    if(kernels)  # Highway includes such a file again, so it cannot be joined.
      vmp_add_at_level(${target} 3 ${source})
    else()
      string(REGEX REPLACE "^(src/|neurons_eye/)?([a-z0-9_]+).*" "\\2" folder ${path})
      list(APPEND folders ${folder})
      list(APPEND files_of_${folder} ${path})
    endif()
  endforeach()
  list(REMOVE_DUPLICATES folders)

  target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  foreach(folder IN LISTS folders)
    set(files ${files_of_${folder}})
    if(VMP_UNITY)
      list(JOIN files "\"\n#include \"" includes)
      set(files ${CMAKE_CURRENT_BINARY_DIR}/joined/${target}/${folder}.cpp)
      file(CONFIGURE OUTPUT ${files} CONTENT "#include \"${includes}\"\n")
    endif()
    set(level ${arg_LEVEL})
    if(folder IN_LIST arg_COLD)
      set(level 1)
    elseif(folder IN_LIST arg_HOT)
      set(level 3)
    endif()
    vmp_add_at_level(${target} ${level} ${files})
  endforeach()
endfunction()

function(vmp_add_at_level target level)
  target_sources(${target} PRIVATE ${ARGN})
  set_source_files_properties(${ARGN} PROPERTIES COMPILE_OPTIONS $<${VMP_OPTIMISED}:-O${level}>)
endfunction()

# Declares a target that precompiles the headers that nearly every file needs, for others to REUSE_FROM.
# The remaining arguments are its compile options.
function(vmp_add_precompiled_headers target)
  file(CONFIGURE OUTPUT ${target}.cpp CONTENT "")
  add_library(${target} OBJECT ${CMAKE_CURRENT_BINARY_DIR}/${target}.cpp)
  target_link_libraries(${target} PRIVATE Eigen3::Eigen fmt::fmt)
  target_compile_options(${target} PRIVATE ${ARGN})
  target_precompile_headers(${target} PRIVATE <Eigen/Core> <fmt/format.h> <algorithm> <any> <chrono> <filesystem>
    <fstream> <functional> <map> <memory> <mutex> <numeric> <optional> <random> <set> <span> <unordered_map> <variant>)
endfunction()

# Declares the library vmp::<NAME> from every source file and the include/ folder below the current folder. It rests on
# the project's library BASE, links PUBLIC and PRIVATE, and is installed with EXPORT. COLD and HOT are as above.
#
# The program neurons-eye needs none of the files that match a pattern in NOT_IN_PROGRAM. The others make up
# <target>_core, so that the program can be built without the rest. If it fails to link, a pattern is too wide.
function(vmp_add_library target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "NAME;EXPORT;BASE" "PUBLIC;PRIVATE;COLD;HOT;NOT_IN_PROGRAM")
  file(GLOB_RECURSE core CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
  list(FILTER core EXCLUDE REGEX "/main\\.cpp$")
  set(rest ${core})
  list(JOIN arg_NOT_IN_PROGRAM "|" pattern)
  list(FILTER core EXCLUDE REGEX "^(${pattern})")
  list(FILTER rest INCLUDE REGEX "^(${pattern})")
  list(TRANSFORM core PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
  list(TRANSFORM rest PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)

  add_library(${target}_core OBJECT)
  add_library(${target} $<TARGET_OBJECTS:${target}_core>)
  add_library(vmp::${arg_NAME} ALIAS ${target})
  vmp_add_sources(${target}_core SOURCES ${core} LEVEL 2 COLD ${arg_COLD} HOT ${arg_HOT})
  vmp_add_sources(${target} SOURCES ${rest} LEVEL 2 COLD ${arg_COLD} HOT ${arg_HOT})
  if(arg_BASE)
    target_link_libraries(${target}_core PUBLIC ${arg_BASE}_core)
    target_link_libraries(${target} PUBLIC ${arg_BASE})
  endif()
  foreach(part ${target}_core ${target})
    target_link_libraries(${part} PUBLIC ${arg_PUBLIC} PRIVATE ${arg_PRIVATE})
    target_compile_features(${part} PUBLIC cxx_std_20)
    target_include_directories(${part} PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
    target_precompile_headers(${part} REUSE_FROM vmp_headers)
  endforeach()

  # Structs may grow in any minor release, which keeps programs' sources working but not their binaries.
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${arg_NAME} DEFINE_SYMBOL "" VERSION ${PROJECT_VERSION}
    SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
  install(TARGETS ${target} EXPORT ${arg_EXPORT} INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(DIRECTORY include/ TYPE INCLUDE)
endfunction()
