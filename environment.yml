# The compilers and libraries from conda-forge, for building without root. See docs/building.md.
name: libvmp
channels:
  - conda-forge
  - nodefaults
dependencies:
  - c-compiler
  - cxx-compiler
  - binutils
  - cmake
  - ninja
  - pkg-config
  - libboost-devel
  - eigen
  - fmt
  - libhwy
  - tbb-devel
  - cli11
  - nlohmann_json
  - tomlplusplus
  - zlib
  - fast_float
  - hdf5
  - libutf8proc
  - doctest
  - openmpi
  - python=3.13  # The newest Python may lack wheels of what the tests use.
