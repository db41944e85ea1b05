// What calibration adds to the spread of the mean-field posterior, for the summaries of a fit. No node needs
// it.
#pragma once

#include <span>

#include "vmp/infer.hpp"

namespace vmp::detail {

struct Responses;

/// The fit without its calibration.
Fit mean_field(const Fit& fit);

/// What calibration found for one variable.
class Spread {
 public:
  /// Nothing unless the variable is calibrated. The result is valid as long as the fit is.
  static std::optional<Spread> of(const Posterior& posterior);

  const Responses& responses() const { return *responses_; }

 private:
  explicit Spread(const Responses& responses) : responses_(&responses) {}

  const Responses* responses_;
};

/// The derivative of some quantity in one entry of the array `Posterior::mean`.
struct Slope {
  Spread variable;
  Index entry;
  double value;
};

/// What calibration adds to the variance of a quantity, to first order. It reorders `slopes`.
double added_variance(std::span<Slope> slopes);
/// The calibrated covariance of two quantities. NaN if it involves elements that were tilted at once.
double calibrated_covariance(std::span<const Slope> left, std::span<const Slope> right);

enum class Support { real, positive, unit_interval };

/// The range of a variable, as found from the values that its family refuses.
Support support_of(const Var& variable);

/// Moves a quantile as if the added variance were independent Normal noise, on the scale that makes the
/// support the whole line.
class Widening {
 public:
  Widening(Support support, double probability);
  double operator()(double quantile, double median, double mean, double added_variance) const;

 private:
  Support support_;
  double score_;
};

}  // namespace vmp::detail
