// The posterior of the expected count per bin, baseline * prod_k gain ^ z * prod_r covariate gain ^ x.
#pragma once

#include <span>
#include <vector>

#include "neurons_eye/analysis/log_mixture.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// E[gain ^ x] of a covariate's gain, whose posterior is log-normal unless x is always 0 or 1.
double mean_power(double mean, double mean_log, double variance_log, double x);

/// The posterior mean, at covariates given in the user's units.
double mean_rate(const Result& result, Index time, Index unit, const double* covariates);

/// The same at the covariates' mean for that time.
double mean_rate(const Result& result, Index time, Index unit);

struct WeightedUnit {
  Index unit;
  double weight;
};

/// The 95% intervals of the rates at one time after another. It refers to `result`, and threads may share it.
class RateIntervals {
 public:
  explicit RateIntervals(const Result& result);

  /// One interval per unit.
  std::vector<Interval> of_units(Index time) const;

  /// The interval of the units' weighted average, whose errors are shared only through the features.
  Interval of_average(Index time, std::span<const WeightedUnit> units) const;

 private:
  /// One multiplier of a unit's rate.
  struct Factor {
    double mean;
    Cumulants log;
    double log_moment_ratio;  ///< log(E[y^2] / E[y]^2)

    Factor& operator*=(const Factor& other);
    Factor power(double x) const;
  };

  /// The features at one time, by index.
  struct States {
    std::vector<Index> on;
    std::vector<Index> uncertain;
  };

  static std::vector<Factor> factors(const Estimate& estimate);
  States states(Index time) const;
  const Factor& gain(Index unit, Index feature) const;
  Factor product(Index time, Index unit, const std::vector<Index>& features_on) const;

  const Result& result_;
  std::vector<Factor> baseline_, gain_, covariate_gain_;
};

}  // namespace vmp::neurons_eye::detail
