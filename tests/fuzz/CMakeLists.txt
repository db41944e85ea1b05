# libFuzzer programs for our own parsers. They need Clang; docs/input.md says how to run them.
set(readers ${PROJECT_SOURCE_DIR}/models/recordings)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${readers}/*.cpp)

find_package(HDF5 REQUIRED COMPONENTS C)
find_package(ZLIB REQUIRED)
find_package(FastFloat REQUIRED)

# The readers again, instrumented, so that the rest of the build need not be.
add_library(vmp_fuzzed_readers STATIC ${sources} ${PROJECT_SOURCE_DIR}/libvmp/src/support/files.cpp)
target_include_directories(vmp_fuzzed_readers PUBLIC
  ${PROJECT_SOURCE_DIR}/libvmp/include ${PROJECT_SOURCE_DIR}/models/include ${PROJECT_SOURCE_DIR}/models)
target_link_libraries(vmp_fuzzed_readers PUBLIC fmt::fmt ZLIB::ZLIB PRIVATE HDF5::HDF5 FastFloat::fast_float ${UTF8PROC_LIBRARY})
target_include_directories(vmp_fuzzed_readers SYSTEM PRIVATE ${UTF8PROC_INCLUDE_DIR})
target_compile_definitions(vmp_fuzzed_readers PUBLIC _GLIBCXX_ASSERTIONS)
target_compile_options(vmp_fuzzed_readers PUBLIC
  -O1 -g1 -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all)
target_link_options(vmp_fuzzed_readers PUBLIC -fsanitize=fuzzer,address,undefined)

foreach(parser table phy)
  add_executable(fuzz_${parser} ${parser}_fuzzer.cpp)
  target_link_libraries(fuzz_${parser} PRIVATE vmp_fuzzed_readers)
endforeach()
