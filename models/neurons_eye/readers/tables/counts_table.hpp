#pragma once

#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// Reads counts tables, long or wide, as the parts of one.
Recording read_counts_tables(const std::vector<std::filesystem::path>& paths, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
