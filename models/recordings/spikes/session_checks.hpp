#pragma once

#include "recordings/spikes/session.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// The same time, as periods that are in order and apart.
std::vector<Period> joined_periods(std::vector<Period> periods);

std::string place_of(const Trial& trial);

/// Sorts the spikes, joins observed intervals that touch, and removes trials shorter than a bin.
/// Refuses what cannot be binned, and spikes and trials that are plainly not on one clock.
void check_and_tidy(Session& session, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
