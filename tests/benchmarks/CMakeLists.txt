add_executable(yardstick EXCLUDE_FROM_ALL yardstick.cpp)
target_compile_options(yardstick PRIVATE -O3 -march=native -mprefer-vector-width=512 -ffast-math -fopenmp-simd)

add_executable(bench_neuropixels EXCLUDE_FROM_ALL neuropixels.cpp)
target_link_libraries(bench_neuropixels PRIVATE fmt::fmt)
