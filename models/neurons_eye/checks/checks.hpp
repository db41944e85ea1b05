// What the counts themselves say about a fit. docs/findings.md gives the methods.
#pragma once

#include "neurons_eye/summarise.hpp"

namespace vmp::neurons_eye::detail {

/// Each row of a problem, beside what a fit expects of it.
struct FittedRows {
  /// `fit` is of `graph`, which may observe only some of the rows.
  FittedRows(const Problem& problem, const Graph& graph, const Fit& fit);

  const Trials& trials;
  Indices unit, time;
  std::shared_ptr<const Array> count;
  Array rate;  ///< Without noise.
  RunFeatures features;
  Array gain;  ///< Units x all features: the posterior mean.
};

/// For each feature in use of a fit that did not see the held-out trials: the p-value that it predicts them,
/// adjusted for the number of features.
std::vector<double> test_features(const FittedRows& rows);

/// Units x features in use: 1 where the unit's own spikes show that the feature raises its rate, -1 where
/// they show that it lowers it, and otherwise 0.
Array unit_effects(const FittedRows& rows);

/// Sentences on what in the experiment, or in the counts, could mislead.
std::vector<std::string> data_warnings(const FittedRows& rows, const Settings& settings);

}  // namespace vmp::neurons_eye::detail
