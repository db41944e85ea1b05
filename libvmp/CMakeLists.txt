vmp_add_library(vmp vmp)
target_link_libraries(vmp PUBLIC Eigen3::Eigen fmt::fmt PRIVATE Boost::headers hwy::hwy TBB::tbb)
target_compile_definitions(vmp PRIVATE VMP_VERSION="${PROJECT_VERSION}")
