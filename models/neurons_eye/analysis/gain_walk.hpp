#pragma once

#include "neurons_eye/analysis/likelihood.hpp"

namespace vmp::neurons_eye::detail {

/// log p(counts) when each bin's rate is scaled by the running product of Gamma(s, s) innovations up to it.
double gain_walk_log_likelihood(std::span<const PredictedCount> bins, double s);

}  // namespace vmp::neurons_eye::detail
