// The log probability of unseen counts, given their expected values, with the noise gains integrated out.
#pragma once

#include <span>

#include "vmp/nodes/special.hpp"
#include "vmp/neurons_eye/settings.hpp"

namespace vmp::neurons_eye::detail {

using vmp::detail::log_gamma;

struct PredictedCount {
  double count;
  double rate;
};

double poisson_log_likelihood(const PredictedCount& bin);

/// For the bins of one presentation, in order, under noise of shape and rate `s`.
double presentation_log_likelihood(std::span<const PredictedCount> bins, Noise noise, double s);

}  // namespace vmp::neurons_eye::detail
