#include "neurons_eye/analysis/likelihood.hpp"

#include <cmath>

#include "neurons_eye/analysis/gain_walk.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// log(rate ^ count / count!)
double log_poisson_weight(const PredictedCount& bin) {
  return bin.count == 0 ? 0 : bin.count * std::log(bin.rate) - log_gamma(bin.count + 1);
}

/// One Gamma(s, s) gain for all of `bins`. For a single bin this is the negative binomial.
double shared_gain_log_likelihood(std::span<const PredictedCount> bins, double s) {
  double spikes = 0, expected = 0, log_weights = 0;
  for (const PredictedCount& bin : bins) {
    spikes += bin.count;
    expected += bin.rate;
    log_weights += log_poisson_weight(bin);
  }
  const double log_rising = spikes == 0 ? 0 : log_gamma(s + spikes) - log_gamma(s) - spikes * std::log(s);
  return log_weights + log_rising - (s + spikes) * std::log1p(expected / s);
}

}  // namespace

double poisson_log_likelihood(const PredictedCount& bin) { return log_poisson_weight(bin) - bin.rate; }

double presentation_log_likelihood(std::span<const PredictedCount> bins, Noise noise, double s) {
  double total = 0;
  switch (noise) {
    case Noise::none:
      for (const PredictedCount& bin : bins) total += poisson_log_likelihood(bin);
      return total;
    case Noise::independent:
      for (const PredictedCount& bin : bins) total += shared_gain_log_likelihood({&bin, 1}, s);
      return total;
    case Noise::trial:
      return shared_gain_log_likelihood(bins, s);
    case Noise::autocorrelated:
      return gain_walk_log_likelihood(bins, s);
  }
  return total;
}

}  // namespace vmp::neurons_eye::detail
