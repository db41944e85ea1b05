// Special functions, kept in one file so that Boost.Math is compiled once. Outside their domains they
// return NaN, which the runtime then traces to its source.
#pragma once

namespace vmp::plugin {

inline constexpr double log_two_pi = 1.8378770664093454836;

double log_gamma(double x);
double digamma(double x);
double trigamma(double x);
/// log(Gamma(x + 1/2) / Gamma(x)), accurate for large x.
double log_half_step(double x);

/// x log x - x - lgamma(x): what is left of a Gamma's normaliser when its rate is its shape.
double shape_term(double x);
/// log x - digamma(x), the slope of `shape_term`.
double log_minus_digamma(double x);
/// The shape of the Gamma with log E[x] - E[log x] = gap: the inverse of `log_minus_digamma`.
double shape_with_gap(double gap);
/// The entropy of Gamma(shape, 1).
double gamma_entropy(double shape);

double gamma_quantile(double shape, double probability);
double beta_quantile(double a, double b, double probability);
double normal_quantile(double probability);

}  // namespace vmp::plugin
