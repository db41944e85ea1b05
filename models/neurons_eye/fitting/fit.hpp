// `fit_files` in its two halves, between which the command reads its labels.
#pragma once

#include "recordings/stored/stored_recording.hpp"
#include "vmp/neurons_eye/fit.hpp"

namespace vmp::neurons_eye::detail {

StoredRecording store_files(const std::vector<std::filesystem::path>& inputs, const FileOptions& files);
Result fit_stored(StoredRecording stored, const FileOptions& files, const Settings& settings,
                  const FitOptions& options);

}  // namespace vmp::neurons_eye::detail
