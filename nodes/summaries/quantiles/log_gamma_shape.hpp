// The distribution of log y for a Gamma y, shifted and scaled to mean 0 and variance 1. Its skewness runs
// from 0 (a normal, at infinite shape) to -2 (at shape 0), so it can match three cumulants of a sum of
// log-Gammas.
#pragma once

#include <vector>

namespace vmp::detail::summaries {

/// The third cumulant of the log of a Gamma.
double third_cumulant_log(double shape);

/// A probability, with its quantile in each row of the table.
struct Level {
  explicit Level(double below);

  double probability;
  std::vector<double> quantiles;
};

/// One member of the family, interpolated from a table.
class LogGammaShape {
 public:
  LogGammaShape() = default;
  explicit LogGammaShape(double skewness);

  double cdf(double z) const;
  double quantile(const Level& level) const;

 private:
  int row_;
  const float* cdf_;  ///< Of that row, and then of the next.
  double toward_next_row_;
};

}  // namespace vmp::detail::summaries
