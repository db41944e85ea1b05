#pragma once

#include <cstdint>
#include <filesystem>
#include <vector>

namespace vmp::neurons_eye::detail {

/// Reads a NumPy file (format 1 to 3) that holds one row or column of whole numbers, in any integer or
/// floating type and either byte order.
std::vector<std::int64_t> read_npy_integers(const std::filesystem::path& path);

}  // namespace vmp::neurons_eye::detail
