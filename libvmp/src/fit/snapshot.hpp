// The parts of a snapshot that its whole and its portable form share.
#pragma once

#include "src/fit/fit_data.hpp"

namespace vmp::detail {

/// How the graph was compiled and where the fit stood, without any posterior.
Snapshot standing_of(const FitData& fit);

/// The named array, which must have `size` values unless that is negative.
const Array& entry(const Snapshot& snapshot, const std::string& name, Index size);
/// Refuses that of a later release.
int format_of(const Snapshot& snapshot);
Compilation compilation_of(const Snapshot& snapshot, const Declarations& graph, int format);
void read_skipped(const Snapshot& snapshot, Session& session);
/// With the posterior of `session`, standing where the snapshot did.
FitData restored_fit(const Graph& graph, const std::shared_ptr<const Model>& model,
                     const std::vector<bool>& held, Session& session, const Snapshot& snapshot);

}  // namespace vmp::detail
