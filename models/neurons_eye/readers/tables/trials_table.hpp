#pragma once

#include "neurons_eye/readers/spikes/session.hpp"
#include "neurons_eye/readers/tables/rows.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// Applies the alignment and window, and leaves out trials that lack a time or a stimulus.
std::vector<Trial> read_trials(Rows& rows, const ReadOptions& options);

/// From the table that the options name.
std::vector<Trial> read_trials_table(const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
