// From the posterior of the graph to a Result in the user's terms.
#pragma once

#include "neurons_eye/design.hpp"
#include "vmp/infer.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// What one finished run found.
struct RunFeatures {
  RunFeatures(const Graph& graph, const Fit& fit);

  double elbo;
  std::vector<Index> used;  ///< The features in use, strongest first.
  Array strength;
  std::vector<std::vector<double>> on;  ///< For each of those: P(on) by time.
};

/// All but the `counts` and the checks. `runs` are the other restarts.
Result summarise(const Problem& problem, const Fit& fit, const std::vector<RunFeatures>& runs);

/// Sets the dispersions.
void summarise_noise(const Fit& fit, Result& result);
/// Sets the private gains, and the dispersions that go with them.
void summarise_private(const Fit& fit, Result& result);

PooledCounts pool_counts(const Problem& problem);

/// For each feature: its best NMI with a feature of each other run, averaged. No values without other runs.
Array reproducibility(const RunFeatures& kept, const std::vector<RunFeatures>& runs);

}  // namespace vmp::neurons_eye::detail
