#pragma once

#include "recordings/messages.hpp"
#include "recordings/spikes/session.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// Notes spike times that fall back, as they do when a clock restarts. The trains must be as they were read.
void check_spike_order(const Session& session, const Note& note);

/// Notes spike times that no neuron would give: repeated, or rounded too coarsely for the bins.
/// Each train must be in order.
void check_spike_times(const Session& session, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
