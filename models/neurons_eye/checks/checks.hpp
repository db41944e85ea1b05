// What the counts themselves say about a fit. docs/findings.md gives the methods.
#pragma once

#include "neurons_eye/fitting/summarise.hpp"

namespace vmp::neurons_eye::detail {

/// How a unit's values vary about what is expected of them. The default is that of Poisson counts.
struct UnitNoise {
  bool additive = false;  ///< Whether effects add to the mean, rather than multiply it.
  double dispersion = 1;  ///< The variance over `slope`.

  /// By how much an expected value changes with the unit's level: with its log, unless effects add.
  double slope(double expected) const { return additive ? 1 : expected; }
};

/// Each row of a problem, beside what a fit expects of it.
struct FittedRows {
  /// `fit` is of `graph`, which may observe only some of the rows.
  FittedRows(const Problem& problem, const Graph& graph, const Fit& fit);

  /// Leaves `rate`, `gain` and `noise` to be filled in.
  FittedRows(const Trials& of_trials, Indices of_unit, Indices of_time, std::shared_ptr<const Array> values,
             RunFeatures found);

  const Trials& trials;
  Indices unit, time;
  std::shared_ptr<const Array> count;
  Array rate;  ///< Without noise.
  RunFeatures features;
  Array gain;  ///< Units x all features: the posterior mean. A difference for a unit whose effects add.
  std::vector<UnitNoise> noise;  ///< By unit.
};

/// What one feature does to one row.
struct Contrast {
  double without;  ///< The expected value if the feature did not vary.
  double effect;   ///< On the scale of the unit's level.
};
using Contrasts = std::function<Contrast(Index row)>;

/// For each feature in use of a fit that did not see the held-out trials: the p-value that it predicts them,
/// adjusted for the number of features.
std::vector<double> test_features(const FittedRows& rows, const std::function<Contrasts(Index)>& of_feature);
/// The same where each feature multiplies the rate by `gain`.
std::vector<double> test_features(const FittedRows& rows);

/// Units x features in use: 1 where the unit's own spikes show that the feature raises its rate, -1 where
/// they show that it lowers it, and otherwise 0.
Array unit_effects(const FittedRows& rows);

/// Sentences on what in the experiment could mislead.
std::vector<std::string> design_warnings(const FittedRows& rows);
/// Those, and what in the counts could.
std::vector<std::string> data_warnings(const FittedRows& rows, const Settings& settings);

}  // namespace vmp::neurons_eye::detail
