// From the posterior of the graph to a Result in the user's terms.
#pragma once

#include "neurons_eye/problem/problem.hpp"
#include "vmp/infer.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// What one finished run found.
struct RunFeatures {
  RunFeatures(const Graph& graph, const Fit& fit) : RunFeatures(graph["z"], fit) {}
  /// A feature of `z` is on in any state but the first.
  RunFeatures(const Var& z, const Fit& fit);

  double elbo;
  Index all;                ///< How many features there is room for.
  std::vector<Index> used;  ///< The features in use, strongest first.
  Array strength;
  std::vector<std::vector<double>> on;  ///< For each of those: P(on) by time.
};

/// What any graph with the features `z` has to say: those that were `kept`, and how the fit went.
Result summarise_features(const Fit& fit, const Var& z, const RunFeatures& kept);

/// Of this process's units: all but the `counts` and the checks. `runs` are the other restarts.
Result summarise(const Problem& problem, const Graph& graph, const Fit& fit,
                 const std::vector<RunFeatures>& runs);

/// Sets the baselines and gains of the features in use, and their covariance if the fit is calibrated.
void summarise_units(const Design& design, const Graph& graph, const Fit& fit, const RunFeatures& kept,
                     Result& result);
/// Sets the dispersions.
void summarise_noise(const Fit& fit, Result& result);
/// Sets the private gains, and the dispersions that go with them.
void summarise_private(const Fit& fit, Result& result);

/// For each feature: its best NMI with a feature of each other run, averaged. No values without other runs.
Array reproducibility(const RunFeatures& kept, const std::vector<RunFeatures>& runs);

}  // namespace vmp::neurons_eye::detail
