#include "neurons_eye/analysis/rates.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "vmp/detail/parallel.hpp"
#include "vmp/neurons_eye/analysis.hpp"

namespace vmp::neurons_eye {
namespace detail {
namespace {

/// Nearly decided features are rounded while this much probability, in all, is moved.
constexpr double negligible_doubt = 5e-4;

double standardised(const Result& result, Index covariate, double value) {
  return (value - result.covariate_centre[covariate]) / result.covariate_scale[covariate];
}

const double* mean_covariates(const Result& result, Index time) {
  return result.covariate_mean.data() + time * std::ssize(result.axes.covariates);
}

}  // namespace

double mean_power(double mean, double mean_log, double variance_log, double x) {
  if (x == 0) return 1;
  return x == 1 ? mean : std::exp(x * mean_log + x * x * variance_log / 2);
}

double mean_rate(const Result& result, Index time, Index unit, const double* covariates) {
  const Index features = result.features_used(), covariate_count = std::ssize(result.axes.covariates);
  double rate = result.baseline.mean[unit];
  for (Index k = 0; k < features; ++k) {
    const double p = result.features[time * features + k];
    rate *= 1 - p + p * result.gain.mean[unit * features + k];
  }
  const Estimate& gain = result.covariate_gain;
  for (Index r = 0; r < covariate_count; ++r) {
    const Index i = unit * covariate_count + r;
    rate *= mean_power(gain.mean[i], gain.mean_log[i], gain.variance_log[i],
                       standardised(result, r, covariates[r]));
  }
  return rate;
}

double mean_rate(const Result& result, Index time, Index unit) {
  return mean_rate(result, time, unit, mean_covariates(result, time));
}

RateIntervals::Factor& RateIntervals::Factor::operator*=(const Factor& other) {
  mean *= other.mean;
  log += other.log;
  log_moment_ratio += other.log_moment_ratio;
  return *this;
}

RateIntervals::Factor RateIntervals::Factor::power(double x) const {
  return {mean_power(mean, log.mean, log.variance, x), log.times(x), x * x * log_moment_ratio};
}

std::vector<RateIntervals::Factor> RateIntervals::factors(const Estimate& estimate) {
  std::vector<Factor> all;
  for (Index i = 0; i < estimate.mean.size(); ++i) {
    const double variance = estimate.variance_log[i];
    Factor factor{estimate.mean[i], {estimate.mean_log[i], variance, 0}, variance};
    // A Gamma's mean falls short of a log-normal's, unless it is so narrow that the two are alike.
    if (std::log(factor.mean) < factor.log.mean + variance / 2 - 1e-9) {
      const double shape = gamma_shape_from_variance_log(variance);
      factor.log.third = third_cumulant_log(shape);
      factor.log_moment_ratio = std::log1p(1 / shape);
    }
    all.push_back(factor);
  }
  return all;
}

RateIntervals::RateIntervals(const Result& result)
    : result_(result),
      baseline_(factors(result.baseline)),
      gain_(factors(result.gain)),
      covariate_gain_(factors(result.covariate_gain)) {}

RateIntervals::States RateIntervals::states(Index time) const {
  const double* p_on = result_.features.data() + time * result_.features_used();
  const auto doubt = [&](Index k) { return std::min(p_on[k], 1 - p_on[k]); };
  std::vector<Index> surest_first(result_.features_used());
  std::iota(surest_first.begin(), surest_first.end(), 0);
  std::stable_sort(surest_first.begin(), surest_first.end(),
                   [&](Index a, Index b) { return doubt(a) < doubt(b); });
  States sorted;
  double rounded = 0;
  for (const Index k : surest_first) {
    rounded += doubt(k);
    if (rounded > negligible_doubt) {
      sorted.uncertain.push_back(k);
    } else if (p_on[k] > 0.5) {
      sorted.on.push_back(k);
    }
  }
  return sorted;
}

const RateIntervals::Factor& RateIntervals::gain(Index unit, Index feature) const {
  return gain_[unit * result_.features_used() + feature];
}

RateIntervals::Factor RateIntervals::product(Index time, Index unit,
                                             const std::vector<Index>& features_on) const {
  Factor rate = baseline_[unit];
  for (const Index k : features_on) rate *= gain(unit, k);
  const Index covariates = std::ssize(result_.axes.covariates);
  for (Index r = 0; r < covariates; ++r) {
    const double x = standardised(result_, r, mean_covariates(result_, time)[r]);
    rate *= covariate_gain_[unit * covariates + r].power(x);
  }
  return rate;
}

std::vector<Interval> RateIntervals::of_units(Index time) const {
  const States now = states(time);
  std::vector<Interval> intervals(baseline_.size());
  std::vector<UncertainTerm> terms;
  for (Index unit = 0; unit < std::ssize(intervals); ++unit) {
    terms.clear();
    for (const Index k : now.uncertain) terms.push_back({gain(unit, k).log, result_.features(time, k)});
    intervals[unit] = rate_interval(product(time, unit, now.on).log, terms);
  }
  return intervals;
}

// Log-normal in the features' likeliest states; an uncertain one may flip and so scale the average.
Interval RateIntervals::of_average(Index time, std::span<const WeightedUnit> units) const {
  States now = states(time);
  const auto likely_on = [&](Index k) { return result_.features(time, k) > 0.5; };
  std::copy_if(now.uncertain.begin(), now.uncertain.end(), std::back_inserter(now.on), likely_on);

  double total_weight = 0, mean = 0, variance = 0;
  for (const WeightedUnit& each : units) total_weight += each.weight;
  std::vector<double> parts(units.size());
  for (std::size_t i = 0; i < units.size(); ++i) {
    const Factor rate = product(time, units[i].unit, now.on);
    parts[i] = rate.mean * units[i].weight / total_weight;
    mean += parts[i];
    variance += parts[i] * parts[i] * std::expm1(rate.log_moment_ratio);
  }
  std::vector<UncertainTerm> flips;
  for (const Index k : now.uncertain) {
    const bool on = likely_on(k);
    double flipped = 0;
    for (std::size_t i = 0; i < units.size(); ++i)
      flipped += on ? parts[i] / gain(units[i].unit, k).mean : parts[i] * gain(units[i].unit, k).mean;
    const double p_on = result_.features(time, k);
    flips.push_back({{std::log(flipped / mean), 0, 0}, on ? 1 - p_on : p_on});
  }
  const double variance_log = std::log1p(variance / (mean * mean));
  return rate_interval({std::log(mean) - variance_log / 2, variance_log, 0}, flips);
}

}  // namespace detail

Prediction predict(const Result& result) {
  const Index times = result.axes.times(), units = std::ssize(result.axes.units);
  const Shape shape{times, units};
  Prediction prediction{Array::filled(shape), Array::filled(shape), Array::filled(shape)};
  const detail::RateIntervals intervals(result);
  const auto predict_times = [&](Index begin, Index end) {
    for (Index time = begin; time < end; ++time) {
      const auto bounds = intervals.of_units(time);
      for (Index unit = 0; unit < units; ++unit) {
        const Index cell = time * units + unit;
        prediction.mean[cell] = detail::mean_rate(result, time, unit);
        prediction.lower[cell] = bounds[unit].lower;
        prediction.upper[cell] = bounds[unit].upper;
      }
    }
  };
  vmp::detail::with_threads(result.settings.threads,
                            [&] { vmp::detail::for_blocks(times, 16, predict_times); });
  return prediction;
}

}  // namespace vmp::neurons_eye
