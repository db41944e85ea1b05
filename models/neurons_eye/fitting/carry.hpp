// What passes from one fit to the next of the same recording.
#pragma once

#include "neurons_eye/fitting/summarise.hpp"

namespace vmp::neurons_eye::detail {

/// A feature that correlates less with the one that was tested is another feature.
inline constexpr double recognisable = 0.7;

/// Whether a variable of the ready-made model is a gain of its noise.
inline bool is_noise_gain(const Var& variable) { return variable.name().starts_with("theta"); }

/// A fit of `graph` with the posteriors of `earlier`, which saw only some of its counts. It counts as
/// interrupted, so a search that resumes from it goes on. Noise is learned afresh.
Fit carried_into(const Graph& graph, const Fit& earlier,
                 const std::function<bool(const Var&)>& is_noise = is_noise_gain);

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
