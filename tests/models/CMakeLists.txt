find_package(HDF5 REQUIRED COMPONENTS C)
find_package(ZLIB REQUIRED)
find_package(nlohmann_json 3 REQUIRED)

# Each folder here is a suite, which may reach the private headers of models/.
file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*.cpp)
list(TRANSFORM sources REPLACE "/.*" "" OUTPUT_VARIABLE folders)
list(REMOVE_DUPLICATES folders)
foreach(folder IN LISTS folders)
  vmp_add_suite(models/${folder} vmp::models HDF5::HDF5 ZLIB::ZLIB nlohmann_json::nlohmann_json)
  target_include_directories(test_models_${folder} PRIVATE ${PROJECT_SOURCE_DIR}/models)
endforeach()
