// The folders of the International Brain Laboratory and of Steinmetz et al.: a NumPy file for each attribute
// of the spikes, the clusters and the trials.
#pragma once

#include "recordings/spikes/session.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

bool is_alf_folder(const std::filesystem::path& folder);

/// The ALF folders up to three levels below `folder`, such as those of a session's probes.
std::vector<std::string> alf_folders_below(const std::filesystem::path& folder);

/// The clusters that have the quality asked for, and the trials unless the options name a table of them.
Session read_alf_folder(const std::filesystem::path& folder, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
