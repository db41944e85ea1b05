// When each unit of an NWB file was recorded. `trains` has one entry for each row of `units`.
#pragma once

#include "recordings/nwb/nwb_table.hpp"
#include "recordings/spikes/session.hpp"

namespace vmp::neurons_eye::detail {

void read_obs_intervals(const NwbTable& units, std::vector<SpikeTrain>& trains, const Note& note);

/// A row of `intervals/invalid_times` holds for every unit, unless a tag names a probe, as in the Allen
/// Institute's files: then it holds for that probe's units.
void read_invalid_times(const NwbTable& units, std::vector<SpikeTrain>& trains, const Note& note);

}  // namespace vmp::neurons_eye::detail
