// Why HDF5 cannot give the values of a file, in words that tell the user what to do.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "recordings/hdf5_handle.hpp"

namespace vmp::neurons_eye::detail {

/// Takes HDF5's lock, which tells of a program that is still writing, unless the file system has no locks.
hdf5::Handle open_for_reading(const std::filesystem::path& path);

/// Refuses an object that HDF5 failed to open, for the `reason` that it gave. `otherwise` is the likely
/// cause and fix, unless the object is too new for the library.
[[noreturn]] void refuse_to_open(const std::string& place, std::string_view reason,
                                 std::string_view otherwise);

/// Refuses a dataset whose values HDF5 would make up: they were never written, or lie in a file that is gone.
void require_stored_values(hid_t dataset, const std::filesystem::path& file, const std::string& place);

/// Refuses a dataset that HDF5 has just failed to read.
[[noreturn]] void refuse_to_read(hid_t dataset, std::string_view reason, const std::string& place);

}  // namespace vmp::neurons_eye::detail
