#pragma once

#include <span>

namespace vmp::detail {

/// A count whose expected value `rate` is multiplied by a gain, or an innovation, of Gamma(shape, gain_rate).
struct GainedCount {
  double count, rate, shape, gain_rate;
};

/// log E[product over bins of x ^ count exp(-x rate)], where x is the running product of the innovations.
double log_walk_average(std::span<const GainedCount> bins);

}  // namespace vmp::detail
