// Results built without fitting, for the tests of what is computed and written from them.
#pragma once

#include <cmath>
#include <random>
#include <string>
#include <vector>

#include "neurons_eye/analysis/baselines.hpp"
#include "vmp/neurons_eye/labels.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::test {

using namespace neurons_eye;

inline Estimate blank_estimate(const Shape& shape) {
  const Array zeros = Array::filled(shape);
  return {zeros, zeros, zeros, zeros, zeros};
}

inline void set_log_normal(Estimate& estimate, Index i, double mean_log, double variance_log) {
  estimate.mean[i] = std::exp(mean_log + variance_log / 2);
  estimate.lower[i] = std::exp(mean_log - 1.959964 * std::sqrt(variance_log));
  estimate.upper[i] = std::exp(mean_log + 1.959964 * std::sqrt(variance_log));
  estimate.mean_log[i] = mean_log;
  estimate.variance_log[i] = variance_log;
}

/// The moments are a Gamma's; `lower` and `upper` are only roughly so.
inline void set_gamma(Estimate& estimate, Index i, double shape, double mean) {
  double a = shape, digamma = 0, trigamma = 0;
  for (; a < 50; ++a) {
    digamma -= 1 / a;
    trigamma += 1 / (a * a);
  }
  digamma += std::log(a) - 1 / (2 * a) - 1 / (12 * a * a);
  trigamma += 1 / a + 1 / (2 * a * a) + 1 / (6 * a * a * a);
  set_log_normal(estimate, i, digamma + std::log(mean / shape), trigamma);
  estimate.mean[i] = mean;
}

inline std::vector<std::string> numbered(const std::string& prefix, Index count) {
  std::vector<std::string> names(count);
  for (Index i = 0; i < count; ++i) names[i] = prefix + std::to_string(i);
  return names;
}

/// By a plain loop, at covariates in the user's units.
inline double mean_rate(const Result& result, Index time, Index unit, const double* covariates) {
  double rate = result.baseline.mean(unit);
  for (Index k = 0; k < result.features_used(); ++k)
    rate *= 1 + result.features(time, k) * (result.gain.mean(unit, k) - 1);
  const Estimate& gain = result.covariate_gain;
  for (Index r = 0; r < std::ssize(result.axes.covariates); ++r) {
    const double x = (covariates[r] - result.covariate_centre(r)) / result.covariate_scale(r);
    rate *= x == 1 ? gain.mean(unit, r)
                   : std::exp(x * gain.mean_log(unit, r) + x * x * gain.variance_log(unit, r) / 2);
  }
  return rate;
}

/// Poisson counts at the result's mean rates, with every unit in every trial.
inline Recording draw_trials(const Result& result, int repeats, unsigned seed = 1) {
  std::mt19937 random(seed);
  Recording recording;
  recording.axes = result.axes;
  recording.trials = numbered("t", repeats);
  const Index times = result.axes.times();
  for (int unit = 0; unit < std::ssize(result.axes.units); ++unit) {
    for (int trial = 0; trial < repeats; ++trial) {
      for (int time = 0; time < times; ++time) {
        recording.unit.push_back(unit);
        recording.trial.push_back(trial);
        recording.time.push_back(time);
        recording.count.push_back(std::poisson_distribution<>(mean_rate(
            result, time, unit, result.covariate_mean.data() + time * result.axes.covariates.size()))(
            random));
        for (Index r = 0; r < std::ssize(result.axes.covariates); ++r)
          recording.covariates.push_back(result.covariate_mean(time, r));
      }
    }
  }
  return recording;
}

struct Sizes {
  Index units = 3;
  Index stimuli = 2;
  Index bins = 6;
  Index features = 2;
  bool covariates = true;  ///< "laser" (0 or 1) and "contrast" (real, centre 40, scale 20).
  int repeats = 4;
};

inline void add_covariates(Result& result, std::mt19937& random) {
  const Index units = std::ssize(result.axes.units), times = result.axes.times();
  std::uniform_real_distribution<> uniform;
  result.axes.covariates = {"laser", "contrast"};
  result.covariate_centre = {0, 40};
  result.covariate_scale = {1, 20};
  result.covariate_gain = blank_estimate({units, 2});
  for (Index unit = 0; unit < units; ++unit) {
    set_gamma(result.covariate_gain, 2 * unit, 30, 0.7 + uniform(random));
    set_log_normal(result.covariate_gain, 2 * unit + 1, uniform(random) - 0.5, 0.02);
  }
  result.covariate_mean = Array::filled({times, 2});
  for (Index time = 0; time < times; ++time) {
    result.covariate_mean(time, 0) = time % 3 == 1;
    result.covariate_mean(time, 1) = 80 * uniform(random);
  }
}

/// Feature k switches every k + 2 bins, and is uncertain at every fifth time.
inline Result made_up_fit(const Sizes& sizes = {}) {
  std::mt19937 random(7);
  std::uniform_real_distribution<> uniform;
  const Index units = sizes.units, features = sizes.features, times = sizes.stimuli * sizes.bins;
  Result result;
  result.axes = {
      numbered("u", units), numbered("s", sizes.stimuli), Shape(sizes.stimuli, sizes.bins), {}, 1, 0.05};
  result.features = Array::filled({times, features});
  for (Index time = 0; time < times; ++time)
    for (Index k = 0; k < features; ++k)
      result.features(time, k) = time % 5 == 4 ? uniform(random) : static_cast<double>(time / (k + 2) % 2);

  result.baseline = result.dispersion = blank_estimate({units});
  result.gain = blank_estimate({units, features});
  for (Index unit = 0; unit < units; ++unit) {
    set_gamma(result.baseline, unit, 80, 0.5 + 2 * uniform(random));
    set_gamma(result.dispersion, unit, 20, 3 + 5 * uniform(random));
    for (Index k = 0; k < features; ++k)
      set_gamma(result.gain, unit * features + k, 60, std::exp(2 * uniform(random) - 0.9));
  }
  result.covariate_gain = blank_estimate({units, 0});
  result.covariate_mean = Array::filled({times, 0});
  if (sizes.covariates) add_covariates(result, random);

  result.strength = result.population_gain = Array::filled({features});
  result.mean_run = Array::filled({features, 2});
  for (Index k = 0; k < features; ++k) {
    result.strength[k] = 2500.0 / (k + 1);
    result.population_gain[k] = 1.3 - 0.02 * k;
    result.mean_run(k, 0) = k + 2.5;
    result.mean_run(k, 1) = k + 2;
  }
  result.elbo = -1234.5;
  result.elbo_terms = {{"count", -1200}, {"gain", -34.5}};
  result.elbo_trace = {-1500, -1300, -1240, -1234.5};
  result.sweeps = 17;
  result.status = Status::converged;
  result.graph = {{"c", "gamma", {"feature"}, {}, false},
                  {"baseline", "gamma", {"unit"}, {}, false},
                  {"gain", "gamma", {"unit", "feature"}, {"c"}, false},
                  {"count", "poisson", {"row"}, {"baseline", "gain"}, true}};
  const Recording recording = draw_trials(result, sizes.repeats);
  result.observations = recording.size();
  result.counts = neurons_eye::detail::pool(recording);
  return result;
}

/// Adds the label whose value at each time is `value_at(time)`.
template <class ValueAt>
void add_label(Labels& labels, const std::string& name, Index times, const ValueAt& value_at) {
  labels.names.push_back(name);
  labels.values.emplace_back();
  for (Index time = 0; time < times; ++time) labels.values.back().emplace_back(value_at(time));
}

}  // namespace vmp::test
