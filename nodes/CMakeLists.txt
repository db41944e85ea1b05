vmp_add_library(vmp_nodes nodes vmp-targets)
target_link_libraries(vmp_nodes PUBLIC vmp::vmp PRIVATE hwy::hwy "$<BUILD_INTERFACE:Boost::headers;vmp_simd>")

# Stock nodes and examples have no privileges: they are written against the headers that an outsider gets.
add_custom_target(vmp_public_headers_only ALL
  COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -P ${CMAKE_CURRENT_SOURCE_DIR}/public_headers_only.cmake)
add_dependencies(vmp_nodes vmp_public_headers_only)
target_precompile_headers(vmp_nodes PRIVATE ${VMP_HEAVY_HEADERS})
