# What a file of vector kernels needs. SSSE3 is left out to save build time: SSE4 is nearly as old.
add_library(vmp_simd INTERFACE)
target_include_directories(vmp_simd INTERFACE simd)
target_compile_definitions(vmp_simd INTERFACE HWY_DISABLED_TARGETS=HWY_SSSE3)

vmp_add_library(vmp vmp vmp-targets)
target_link_libraries(vmp
  PUBLIC Eigen3::Eigen fmt::fmt
  PRIVATE hwy::hwy TBB::tbb "$<BUILD_INTERFACE:Boost::headers;vmp_simd>")
target_compile_definitions(vmp PRIVATE VMP_VERSION="${PROJECT_VERSION}")
if(VMP_SANITIZE_THREADS)
  target_compile_definitions(vmp PRIVATE VMP_PLAIN_THREADS)
endif()
target_precompile_headers(vmp PRIVATE ${VMP_HEAVY_HEADERS})
