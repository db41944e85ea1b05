#pragma once

#include "recordings/spikes/session.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// Gives the session the trials in its folder, or else in one of the two above, where the IBL keeps them.
void read_alf_trials(const std::filesystem::path& folder, const ReadOptions& options, Session& session);

}  // namespace vmp::neurons_eye::detail
