// What passes from one fit to the next of the same recording.
#pragma once

#include "neurons_eye/summarise.hpp"

namespace vmp::neurons_eye::detail {

/// A fit of `graph` with the posteriors of `earlier`, which saw only some of its counts. It counts as
/// interrupted, so a search that resumes from it goes on.
Fit carried_into(const Graph& graph, const Fit& earlier);

/// Figures that were found for the features of another fit.
struct FeatureFigures {
  std::vector<std::vector<double>> on;  ///< For each of those features: P(on) by time.
  std::vector<double> values;

  /// For each feature of `result`, the figure of the one that it came from: the closest, if they correlate by
  /// `least_correlation` or more. `otherwise` for a feature that came from none.
  Array follow(const Result& result, double least_correlation, double otherwise) const;
};

/// `values` has a figure for each feature of `result`.
FeatureFigures figures_of(const Result& result, const Array& values);

}  // namespace vmp::neurons_eye::detail
