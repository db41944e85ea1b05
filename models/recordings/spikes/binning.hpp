#pragma once

#include "recordings/spikes/session_shelf.hpp"
#include "recordings/stored/co_readers.hpp"

namespace vmp::neurons_eye::detail {

void require_bin_width(const ReadOptions& options);

/// Counts spikes in the whole, half-open bins of each trial, numbered from 0. A bin that a unit's observed
/// intervals do not cover is not observed. A unit that only the trials name was silent.
/// Of the options, `bin_width`, `covariates`, `frame_column` and `note` apply.
StoredRecording::Parts bin_spikes(SessionShelf& shelf, const ReadOptions& options, const Storing& storing,
                                  const CoReaders& readers);

/// The same, all in memory.
Recording bin_spikes(std::vector<Session> sessions, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
