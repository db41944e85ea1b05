#pragma once

#include "recordings/spikes/session.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

bool is_phy_folder(const std::filesystem::path& folder);

/// The chosen clusters of a Kilosort or Phy folder, without trials.
Session read_phy_folder(const std::filesystem::path& folder, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
