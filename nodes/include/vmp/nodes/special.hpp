// Special functions, kept in one file so that Boost.Math is compiled once. Outside their domains they
// return NaN, which the runtime then traces to its source.
#pragma once

namespace vmp::plugin {

inline constexpr double log_two_pi = 1.8378770664093454836;

double log_gamma(double x);
double digamma(double x);
double trigamma(double x);

double gamma_quantile(double shape, double probability);
double beta_quantile(double a, double b, double probability);
double normal_quantile(double probability);

}  // namespace vmp::plugin
