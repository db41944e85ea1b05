#pragma once

#include "neurons_eye/output/folder_lock.hpp"
#include "vmp/neurons_eye/output.hpp"

namespace vmp::neurons_eye::detail {

/// As `write_outputs`, for a caller that has held the folder since before its fit.
void write_to_locked(const Result& result, const FolderLock& lock, const OutputOptions& options);

}  // namespace vmp::neurons_eye::detail
