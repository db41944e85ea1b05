vmp_add_library(vmp_nodes nodes vmp-targets)
target_link_libraries(vmp_nodes PUBLIC vmp::vmp PRIVATE hwy::hwy "$<BUILD_INTERFACE:Boost::headers;vmp_simd>")
target_precompile_headers(vmp_nodes PRIVATE ${VMP_HEAVY_HEADERS})
