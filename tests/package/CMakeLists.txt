# A user's project, which takes libvmp from an install or, if VMP_URL is set, from git.
cmake_minimum_required(VERSION 3.21)
project(outside CXX)

if(VMP_URL)
  include(FetchContent)
  FetchContent_Declare(vmp GIT_REPOSITORY ${VMP_URL} GIT_TAG main)
  FetchContent_MakeAvailable(vmp)
else()
  find_package(vmp 1.0 REQUIRED)
endif()

add_executable(own_node ../../examples/own_node.cpp)
target_link_libraries(own_node PRIVATE vmp::nodes)
add_executable(plugins ../../examples/plugins.cpp)
target_link_libraries(plugins PRIVATE vmp::nodes)
add_executable(fit_recording ../../examples/fit_recording.cpp)
target_link_libraries(fit_recording PRIVATE vmp::models)
