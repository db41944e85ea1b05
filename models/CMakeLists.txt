find_package(HDF5 REQUIRED COMPONENTS C)
find_package(ZLIB REQUIRED)
find_package(CLI11 REQUIRED)
find_package(FastFloat REQUIRED)
find_package(nlohmann_json 3 REQUIRED)
find_package(tomlplusplus REQUIRED)

vmp_add_library(vmp_models models)
target_link_libraries(vmp_models
  PUBLIC vmp::nodes
  PRIVATE HDF5::HDF5 ZLIB::ZLIB tomlplusplus::tomlplusplus
          "$<BUILD_INTERFACE:Boost::headers;CLI11::CLI11;FastFloat::fast_float;nlohmann_json::nlohmann_json>")
