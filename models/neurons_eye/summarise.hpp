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

/// `runs` are the finished restarts, which may include this one.
Result summarise(const Problem& problem, const Fit& fit, const std::vector<RunFeatures>& runs);

}  // namespace vmp::neurons_eye::detail
