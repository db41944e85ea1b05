// From the posterior of the graph to a Result in the user's terms.
#pragma once

#include "neurons_eye/design.hpp"
#include "vmp/infer.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// What one finished run found.
struct RunFeatures {
  RunFeatures(const Problem& problem, const Fit& fit);

  double elbo;
  std::vector<Index> used;  ///< The features in use, strongest first.
  Array strength;
  std::vector<std::vector<double>> on;  ///< For each of those: P(on) by time.
};

/// All but the `counts`. `runs` are the finished restarts, which may include this one.
Result summarise(const Problem& problem, const Fit& fit, const std::vector<RunFeatures>& runs);

PooledCounts pool_counts(const Problem& problem);

/// Those parts of a saved result.
struct Reproducibility {
  Array features, values;
};

/// The other runs of a fit are not saved. So a resumed one that made no more keeps what they showed, as long
/// as its features are the same.
void carry_over(const Reproducibility& earlier, Result& result);

}  // namespace vmp::neurons_eye::detail
