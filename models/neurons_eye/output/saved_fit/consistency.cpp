#include "neurons_eye/output/saved_fit/consistency.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "vmp/error.hpp"

namespace vmp::neurons_eye::detail {
namespace {

void require(bool holds, const char* name) {
  if (!holds) throw Error(fmt::format("'{}' does not agree with the rest", name));
}

/// An array without values may have any shape.
bool has_shape(const Array& array, const Shape& shape) {
  return array.shape() == shape || (array.size() == 0 && vmp::detail::shape_size(shape) == 0);
}

bool has_shape(const Estimate& estimate, const Shape& shape) {
  const auto parts = {&estimate.mean, &estimate.lower, &estimate.upper, &estimate.mean_log,
                      &estimate.variance_log};
  return std::all_of(parts.begin(), parts.end(), [&](const Array* part) { return has_shape(*part, shape); });
}

bool is_sorted_within(const PooledCounts& counts, Index times, Index units) {
  const std::size_t cells = counts.time.size();
  if (counts.unit.size() != cells || counts.repeats.size() != cells || counts.spikes.size() != cells)
    return false;
  for (std::size_t i = 0; i < cells; ++i) {
    if (counts.time[i] < (i == 0 ? 0 : counts.time[i - 1]) || counts.time[i] >= times) return false;
    if (counts.unit[i] < 0 || counts.unit[i] >= units) return false;
  }
  return true;
}

}  // namespace

void check_consistent(const Result& result) {
  const Axes& axes = result.axes;
  const auto& lengths = axes.stimulus_lengths;
  require(lengths.size() == axes.stimuli.size() &&
              std::all_of(lengths.begin(), lengths.end(),
                          [](Index bins) { return bins >= 0 && bins <= INT32_MAX; }),
          "stimulus_lengths");
  const Index times = axes.times(), units = std::ssize(axes.units), covariates = std::ssize(axes.covariates);
  const Index features = result.features_used();
  require(has_shape(result.features, {times, features}) &&
              std::all_of(result.features.begin(), result.features.end(),
                          [](double p) { return std::isfinite(p); }),
          "features");
  require(has_shape(result.baseline, {units}), "baseline");
  require(has_shape(result.gain, {units, features}), "gain");
  require(has_shape(result.covariate_gain, {units, covariates}), "covariate_gain");
  require(has_shape(result.dispersion, {units}) ||
              (result.settings.noise == Noise::none && has_shape(result.dispersion, {0})),
          "dispersion");
  require(result.more_dispersion.size() == result.settings.more_noise.size() &&
              std::ranges::all_of(result.more_dispersion,
                                  [&](const Estimate& each) { return has_shape(each, {units}); }),
          "more_dispersion");
  require(has_shape(result.private_gain, {0}) || has_shape(result.private_gain, {times, units}),
          "private_gain");
  const Index terms = 1 + features + covariates;
  require(result.covariance.size() == 0 || has_shape(result.covariance, {units, terms, terms}), "covariance");
  require(result.mean_exposure.size() == 0 || has_shape(result.mean_exposure, {units}), "mean_exposure");
  require(has_shape(result.covariate_centre, {covariates}), "covariate_centre");
  require(has_shape(result.covariate_scale, {covariates}), "covariate_scale");
  require(has_shape(result.covariate_mean, {times, covariates}), "covariate_mean");
  require(has_shape(result.population_gain, {features}), "population_gain");
  require(result.reproducibility.size() == 0 || has_shape(result.reproducibility, {features}),
          "reproducibility");
  require(has_shape(result.p_value, {result.tested ? features : 0}), "p_value");
  require(result.unit_effects.size() == 0 || has_shape(result.unit_effects, {units, features}),
          "unit_effects");
  require(has_shape(result.mean_run, {features, 2}), "mean_run");
  const Shape& dwell = result.dwell.shape();
  require(result.dwell.size() == 0 || (dwell.size() == 3 && dwell[0] == features && dwell[1] == 2), "dwell");
  require(is_sorted_within(result.counts, times, units), "counts");
}

}  // namespace vmp::neurons_eye::detail
