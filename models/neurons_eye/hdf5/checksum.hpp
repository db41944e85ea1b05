#pragma once

#include "neurons_eye/hdf5/write.hpp"

namespace vmp::neurons_eye::detail::hdf5 {

/// The CRC-32 of a dataset's shape and values, as docs/outputs.md defines it. HDF5 checks only its own
/// records. Saved fits hold this number, so it must never change.
Index checksum(const Dataset& dataset);

}  // namespace vmp::neurons_eye::detail::hdf5
