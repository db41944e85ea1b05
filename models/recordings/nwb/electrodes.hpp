// A unit's probe and brain area are columns of its electrode.
#pragma once

#include "recordings/nwb/nwb_table.hpp"
#include "recordings/tables/column_set.hpp"

namespace vmp::neurons_eye::detail {

inline constexpr const char* electrodes_group = "general/extracellular_ephys/electrodes";

/// The columns of the electrodes, with a value for each unit. `link` is the units' column that gives the
/// electrode: `peak_channel_id` by its id, or `electrodes` by the row of its first. None if either is absent.
std::vector<LazyColumn> electrode_columns(const NwbTable& units, const std::string& link);

}  // namespace vmp::neurons_eye::detail
