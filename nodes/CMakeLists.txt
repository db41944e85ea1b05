vmp_add_library(vmp_nodes NAME nodes EXPORT vmp-targets BASE vmp
  PRIVATE hwy::hwy $<BUILD_INTERFACE:Boost::headers> $<BUILD_INTERFACE:vmp_simd>
  EXTRA "fused/|gaussian/|links/|support/matrices"
  FULL "chains/(joint_walk|markov_recursions)|families/|fused/|gaussian/|links/|poisson/layout/bundles|support/matrices"
  GROUPS "fused|links" poisson search "summaries|support/special")

# Stock nodes and examples have no privileges: they are written against the headers that an outsider gets.
add_custom_target(vmp_public_headers_only ALL
  COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -P ${CMAKE_CURRENT_SOURCE_DIR}/public_headers_only.cmake)
add_dependencies(vmp_nodes vmp_public_headers_only)
