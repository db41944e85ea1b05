// The search for a variable whose states select among learned parameters: the components of a mixture, the
// states of a chain, or the levels of one feature.
#pragma once

#include "search/driver.hpp"
#include "search/slot.hpp"

namespace vmp::detail {

/// Gives each state a cluster of the data. `memory`, in steps, is how far a chain's data are smoothed first.
void start_from_data(const Slot& slot, double memory = 1);

/// Tries new starts, relabellings, splits and merges. `peers` are other slots over the same elements, whose
/// states this one's may be entangled with.
void improve_states(const Driver& driver, const Slot& slot, const std::vector<Slot>& peers);

}  // namespace vmp::detail
