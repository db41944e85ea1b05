// The distribution of log y for a Gamma y, shifted and scaled to mean 0 and variance 1. Its skewness runs
// from 0 (a normal, at infinite shape) to -2 (at shape 0), so it can match three cumulants of a sum of
// log-Gammas.
#pragma once

namespace vmp::neurons_eye::detail {

struct Interval {
  double lower;
  double upper;
};

/// The probability beyond each end of a 95% interval.
inline constexpr double tail_probability = 0.025;

/// The shape of the Gamma whose log has this variance.
double gamma_shape_from_variance_log(double variance_log);

/// The third cumulant of the log of a Gamma.
double third_cumulant_log(double shape);

/// One member of the family, interpolated from a table.
class LogGammaShape {
 public:
  LogGammaShape() = default;
  explicit LogGammaShape(double skewness);

  double cdf(double z) const;
  Interval interval() const;

 private:
  struct Row;
  static const Row* table();

  const Row* row_;
  double toward_next_row_;
};

}  // namespace vmp::neurons_eye::detail
