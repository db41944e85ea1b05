// The posterior as `Result::state` holds it. Fits by cells and by shards keep the portable form, from which
// any number of processes can resume.
#pragma once

#include "neurons_eye/problem/problem.hpp"

namespace vmp::neurons_eye::detail {

Snapshot state_of(const Problem& problem, const Fit& fit);

/// A fit of the problem's graph. Throws an InputError if `earlier` is of other counts or priors.
Fit restore_state(const Problem& problem, const Result& earlier);

/// False for a fit that only a graph with all its rows can identify, as one of release 1.0.
bool identifies_its_counts(const Result& result);

/// The state of a fit that saw only some trials, made into a start for a search on all.
Snapshot as_start(Snapshot state);

}  // namespace vmp::neurons_eye::detail
