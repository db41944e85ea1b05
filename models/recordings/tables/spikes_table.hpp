#pragma once

#include "recordings/spikes/session.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// The chosen units, without trials.
Session read_spikes_table(const std::filesystem::path& path, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
