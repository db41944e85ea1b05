// A Result as posteriors of the model's graph again, so that what works on any fit works on it. Its own
// `state` cannot serve: that opens only beside the data that it was fitted to.
#pragma once

#include "neurons_eye/design/design.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// The result's settings, for a graph with only the features in use.
Settings settings_in_use(const Result& result);

/// The units' baselines and gains, for a graph declared with those settings. The covariates' gains are
/// log-normal in a graph whose covariates are not all 0 or 1.
std::vector<Start> unit_starts(const Result& result, const Graph& graph, bool real_covariates);

/// The dispersion of each term of the result's noise.
std::vector<Start> noise_starts(const Result& result, const Graph& graph);

Settings without_noise(Settings settings);

/// A fit of `graph` that has these posteriors, and has made no sweep.
Fit fit_at(const Graph& graph, std::vector<Start> starts);

/// The posteriors of the units, the features and the dispersions, in a graph without observations.
struct FittedModel {
  explicit FittedModel(const Result& result);

  Graph graph;
  Design design;
  Fit fit;
};

}  // namespace vmp::neurons_eye::detail
