#pragma once

#include "recordings/spikes/session.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// Notes spike times that no neuron would give: repeated, or rounded too coarsely for the bins.
/// Each train must be in order.
void check_spike_times(const Session& session, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
