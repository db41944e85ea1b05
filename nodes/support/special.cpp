#include "vmp/nodes/special.hpp"

#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <numbers>

#include "support/gamma_functions.hpp"

namespace vmp::plugin {
namespace {

namespace policies = boost::math::policies;
using Quiet =
    policies::policy<policies::promote_double<false>, policies::domain_error<policies::ignore_error>,
                     policies::pole_error<policies::ignore_error>,
                     policies::overflow_error<policies::ignore_error>,
                     policies::evaluation_error<policies::ignore_error>>;

/// From here on, Stirling's series is exact to rounding, and the direct formulas lose digits.
constexpr double series_from = 16;
constexpr double nan = std::numeric_limits<double>::quiet_NaN();

/// lgamma(x) - (x - 1/2) log x + x - log(2 pi) / 2.
double stirling_remainder(double x) {
  const double r = 1 / x, r2 = r * r;
  return r * (1.0 / 12 - r2 * (1.0 / 360 - r2 * (1.0 / 1260 - r2 * (1.0 / 1680 - r2 / 1188))));
}

}  // namespace

double log_gamma(double x) {
#ifdef __APPLE__  // It declares lgamma_r only under _REENTRANT.
  return x > 0 ? boost::math::lgamma(x, Quiet()) : nan;
#else
  int sign = 0;
  return x > 0 ? lgamma_r(x, &sign) : nan;  // Three times as fast as Boost's, and thread-safe unlike lgamma.
#endif
}

double digamma(double x) { return x > 0 ? boost::math::digamma(x, Quiet()) : nan; }
double trigamma(double x) { return x > 0 ? boost::math::trigamma(x, Quiet()) : nan; }

double normal_quantile(double probability) {
  return -std::numbers::sqrt2 * boost::math::erfc_inv(2 * probability, Quiet());
}

double gamma_quantile(double shape, double probability) {
  if (shape < 1e7) return boost::math::gamma_p_inv(shape, probability, Quiet());
  // Wilson and Hilferty's cube, where Boost's series would not converge.
  return shape * std::pow(1 - 1 / (9 * shape) + normal_quantile(probability) / (3 * std::sqrt(shape)), 3);
}

double beta_quantile(double a, double b, double probability) {
  return boost::math::ibeta_inv(a, b, probability, Quiet());
}

}  // namespace vmp::plugin

namespace vmp::detail {

using namespace plugin;

double log_half_step(double x) { return -std::log(boost::math::tgamma_delta_ratio(x, 0.5, Quiet())); }

double shape_term(double x) {
  if (x < series_from) return x * std::log(x) - x - log_gamma(x);
  return (std::log(x) - log_two_pi) / 2 - stirling_remainder(x);
}

double log_minus_digamma(double x) {
  if (x < series_from) return std::log(x) - digamma(x);
  const double r = 1 / x, r2 = r * r;
  return r / 2 + r2 * (1.0 / 12 - r2 * (1.0 / 120 - r2 * (1.0 / 252 - r2 * (1.0 / 240 - r2 / 132))));
}

double gamma_entropy(double shape) {
  if (shape < series_from) return shape + log_gamma(shape) + (1 - shape) * digamma(shape);
  return (std::log(shape) + log_two_pi) / 2 + stirling_remainder(shape) +
         (shape - 1) * log_minus_digamma(shape);
}

double shape_with_gap(double gap) {
  constexpr double largest_shape = 1e8;  // Stands for a point mass.
  if (!(gap > 0.5 / largest_shape)) return largest_shape;
  double shape = gap < 1 ? 0.5 / gap : 0.8 / gap;
  // Newton's method in 1 / shape, in which the gap is nearly linear.
  for (int iteration = 0; iteration < 6; ++iteration) {
    shape = 1 / (1 / shape + (log_minus_digamma(shape) - gap) / (shape * (1 - shape * trigamma(shape))));
  }
  return shape;
}

}  // namespace vmp::detail
