// Starts and changes for a variable whose states select among learned parameters: the components of a
// mixture, the states of a chain, or the levels of one feature.
#pragma once

#include "search/judge.hpp"
#include "search/slot.hpp"

namespace vmp::detail {

/// Gives each state a cluster of the data. `memory`, in steps, is how far a chain's data are smoothed first.
void start_from_data(const Slot& slot, double memory = 1);

/// Whether the data cannot tell any two states apart, as at a symmetric start.
bool has_no_evidence(const Slot& slot);

/// Attempts new starts, relabellings, splits and merges until none helps. `peers` are other slots over the
/// same elements, whose states this one's may be entangled with.
void improve_states(Judge& judge, const Slot& slot, const std::vector<Slot>& peers);

/// Splits states that are in use and identical, which sweeps never would.
void part_identical_states(Judge& judge, const Slot& slot);

std::shared_ptr<const Search> feature_search(VarId variable);

}  // namespace vmp::detail
