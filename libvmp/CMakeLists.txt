# What a file of vector kernels needs. To save build time, x86 processors without AVX2 get plain loops.
add_library(vmp_simd INTERFACE)
target_include_directories(vmp_simd INTERFACE simd)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm64)")  # ARM gets NEON, since a class cannot hold a vector of SVE.
  target_compile_definitions(vmp_simd INTERFACE "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
else()
  target_compile_definitions(vmp_simd INTERFACE "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4)")
endif()

vmp_add_library(vmp NAME vmp EXPORT vmp-targets
  PUBLIC Eigen3::Eigen fmt::fmt
  PRIVATE hwy::hwy TBB::tbb $<BUILD_INTERFACE:Boost::headers> $<BUILD_INTERFACE:vmp_simd>
  EXTRA src/check/
  FULL "src/engine/messages/|src/formula/functions/"
  GROUPS "src/(calibrate|engine)" src/formula)
target_compile_definitions(vmp_program_quick PRIVATE
  VMP_VERSION="${PROJECT_VERSION}" $<$<BOOL:${VMP_SANITIZE_THREADS}>:VMP_PLAIN_THREADS>)
