// The held-out test and the report, for a graph of one's own. docs/findings.md gives the method.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "vmp/infer.hpp"
#include "vmp/neurons_eye/labels.hpp"

namespace vmp::neurons_eye {

struct FindOptions {
  std::filesystem::path report{};  ///< Where to write the HTML report; nowhere if it is empty.
  double bin_width = 0;            ///< In seconds, for the times that are shown; 0 shows bins.
  Labels labels{};                 ///< Known labels, to show beside the features.
  /// The options of each stage of the fit. `resume` is refused, since that fit would have seen every trial.
  Options inference{.tolerance = 1e-6};
};

struct FoundFeature {
  Index index = 0;      ///< Its position on the plate of features.
  double strength = 0;  ///< As from `feature_strengths`.
  /// The test's p-value, adjusted for the number of features, and whether it is below 0.05. Nothing if there
  /// was no test.
  std::optional<double> p_value{};
  std::optional<bool> confirmed{};
  std::optional<double> reproducibility{};  ///< Its best NMI with a feature found from another seed.
  /// Units whose own data show a rise, allowing 5% false discoveries.
  Index units_raised = 0;
  Index units_lowered = 0;
};

struct FoundFeatures {
  Fit fit;                             ///< The fit to all trials.
  std::vector<FoundFeature> features;  ///< Those in use, strongest first. The report numbers them from 1.
  std::vector<std::string> warnings;
  std::string description;  ///< All of it in plain words, as lines for a terminal.
};

/// Fits `graph` without some of its trials, tests the features `z` on those, and goes on with all trials.
/// `z` is a `factorial_hmm`, or a single chain, over the time of the stimuli. `trial` is the plate of
/// repeats, which the observations lie on or are linked to. With too few repeats, the features are found but
/// not tested.
///
/// Trials are hidden by observing them as missing for a while, so nothing else may use the graph meanwhile.
FoundFeatures find_features(const Graph& graph, const Var& z, const Plate& trial,
                            const FindOptions& options = {});

}  // namespace vmp::neurons_eye
