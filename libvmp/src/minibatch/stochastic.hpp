// Fits by minibatches. Their model is `Division::shared()`, so they have no posteriors of local variables.
#pragma once

#include "src/fit/fit_data.hpp"

namespace vmp::detail {

/// For options with `minibatches`, or that resume a fit that had them.
Fit infer_with_minibatches(const Graph& graph, const Options& options);

/// Adds what only a fit by minibatches has.
void save_minibatches(const FitData& fit, Snapshot& snapshot);
/// The plate of parts, if `snapshot` is of a fit by minibatches.
std::optional<Plate> saved_parts(const Snapshot& snapshot, const Declarations& graph);

}  // namespace vmp::detail
