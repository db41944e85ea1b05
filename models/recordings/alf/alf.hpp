// The folders of the International Brain Laboratory, of Steinmetz et al. and of the tools that export them: a
// file for each attribute of the spikes, the clusters and the trials.
#pragma once

#include "recordings/spikes/session.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// The chosen clusters of one sorting, and the trials unless the options name a table of them.
Session read_alf_sorting(const std::filesystem::path& path, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
