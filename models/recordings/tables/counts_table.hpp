#pragma once

#include "recordings/stored/co_readers.hpp"
#include "recordings/stored/stored_recording.hpp"

namespace vmp::neurons_eye::detail {

/// Reads counts tables, long or wide, as the parts of one.
StoredRecording::Parts read_counts_tables(const std::vector<std::filesystem::path>& paths,
                                          const ReadOptions& options, const Storing& storing,
                                          const CoReaders& readers);

}  // namespace vmp::neurons_eye::detail
