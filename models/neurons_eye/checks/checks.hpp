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

/// All the rows of some units, beside what a fit expects of each.
struct FittedRows {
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

/// The rows of all units. Every check adds up over their pieces, and then over the processes.
struct FittedPieces {
  explicit FittedPieces(const FittedRows& whole);
  /// `fit` is of `graph`, which may observe only some of the rows.
  FittedPieces(const Problem& problem, const Graph& graph, const Fit& fit);

  const TrialList& trials;
  Shards shards{};
  Index units;  ///< Of this process.
  RunFeatures features;
  std::function<void(const std::function<void(const FittedRows&)>&)> each;
};

/// What one feature does to one row.
struct Contrast {
  double without;  ///< The expected value if the feature did not vary.
  double effect;   ///< On the scale of the unit's level.
};
using Contrasts = std::function<Contrast(Index row)>;

/// For each feature in use of a fit that did not see the held-out trials: the p-value that it predicts them,
/// adjusted for the number of features.
std::vector<double> test_features(
    const FittedPieces& pieces, const std::function<Contrasts(const FittedRows&, Index feature)>& contrasts);
/// The same where each feature multiplies the rate by `gain`.
std::vector<double> test_features(const FittedPieces& pieces);

/// Units x features in use: 1 where the unit's own spikes show that the feature raises its rate, -1 where
/// they show that it lowers it, and otherwise 0.
Array unit_effects(const FittedPieces& pieces);

/// Sentences on what in the experiment could mislead.
std::vector<std::string> design_warnings(const FittedPieces& pieces);
/// Those, and what in the counts could.
std::vector<std::string> data_warnings(const FittedPieces& pieces, const Axes& axes,
                                       const Settings& settings);

}  // namespace vmp::neurons_eye::detail
