find_package(HDF5 REQUIRED COMPONENTS C)
find_package(ZLIB REQUIRED)
find_package(Iconv REQUIRED)
find_package(CLI11 REQUIRED)
find_package(FastFloat REQUIRED)
find_package(nlohmann_json 3 REQUIRED)
find_package(tomlplusplus REQUIRED)
find_path(UTF8PROC_INCLUDE_DIR utf8proc.h REQUIRED)
find_library(UTF8PROC_LIBRARY utf8proc REQUIRED)

# Which of the two is set depends on whether HDF5 was built with CMake.
set(hdf5_library ${HDF5_C_LIBRARY_hdf5} ${HDF5_C_LIBRARY})
list(POP_FRONT hdf5_library hdf5_path)

vmp_add_library(vmp_models NAME models EXPORT vmp-models-targets BASE vmp_nodes
  # By path once installed, since finding HDF5 would need the C language in the user's project.
  PRIVATE $<BUILD_INTERFACE:HDF5::HDF5> $<INSTALL_INTERFACE:${hdf5_path}> ZLIB::ZLIB ${UTF8PROC_LIBRARY} ${Iconv_LIBRARIES}
          tomlplusplus::tomlplusplus $<BUILD_INTERFACE:Boost::headers> $<BUILD_INTERFACE:CLI11::CLI11>
          $<BUILD_INTERFACE:FastFloat::fast_float> $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>
  EXTRA neurons_eye/own_graph/
  FULL recordings/
  GROUPS "neurons_eye/(cli|output|report)")
target_include_directories(vmp_models_program_full SYSTEM PRIVATE ${UTF8PROC_INCLUDE_DIR})

# Sets `variable` to the given files of the report's assets, joined in order.
function(vmp_read_report_assets variable)
  list(TRANSFORM ARGN PREPEND neurons_eye/report/assets/ OUTPUT_VARIABLE files)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${files})
  set(joined "")
  foreach(file IN LISTS files)
    file(READ ${file} text)
    string(APPEND joined "${text}")
  endforeach()
  set(${variable} "${joined}" PARENT_SCOPE)
endfunction()

vmp_read_report_assets(report_style report.css)
vmp_read_report_assets(report_script
  data.js drawing.js axes.js figure.js timeline.js features.js gains.js match.js rates.js overlay.js dwell.js elbo.js
  graph.js page.js)
configure_file(neurons_eye/report/assets.cpp.in report_assets.cpp @ONLY)
target_sources(vmp_models_program_quick PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/report_assets.cpp)

add_executable(neurons-eye neurons_eye/cli/main.cpp)
target_include_directories(neurons-eye PRIVATE .)
if(BUILD_SHARED_LIBS)
  target_link_libraries(neurons-eye PRIVATE vmp::models)
else()
  target_link_libraries(neurons-eye PRIVATE vmp_models_program)
endif()
install(TARGETS neurons-eye)

if(VMP_BUILD_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI REQUIRED COMPONENTS CXX)
  add_executable(neurons-eye-mpi neurons_eye/cli/mpi/main.cpp)
  target_include_directories(neurons-eye-mpi PRIVATE .)
  target_link_libraries(neurons-eye-mpi PRIVATE vmp::models MPI::MPI_CXX)
  install(TARGETS neurons-eye-mpi)
endif()
