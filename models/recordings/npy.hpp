// NumPy files of format 1 to 3, in either byte order.
#pragma once

#include <cstdint>
#include <filesystem>
#include <vector>

#include "recordings/tables/stored_table.hpp"

namespace vmp::neurons_eye::detail {

/// One row or column of whole numbers, in any integer or floating type.
std::vector<std::int64_t> read_npy_integers(const std::filesystem::path& path);

/// One row or column of numbers.
std::vector<double> read_npy_numbers(const std::filesystem::path& path);

/// At most `limit` numbers, truth values or strings, in one or two dimensions.
StoredValues read_npy_texts(const std::filesystem::path& path, Index limit);

}  // namespace vmp::neurons_eye::detail
