#pragma once

#include "recordings/spikes/session.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// Gives the session the trials in its collection, or else in one of the two folders above, where the IBL
/// keeps them.
void read_alf_trials(const std::filesystem::path& collection, const ReadOptions& options, Session& session);

}  // namespace vmp::neurons_eye::detail
