#include "neurons_eye/analysis/log_gamma_shape.hpp"

#include <algorithm>
#include <array>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/special_functions/polygamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <cmath>
#include <vector>

#include "neurons_eye/analysis/bisect.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr int rows = 49;
constexpr int columns = 449;
constexpr double lowest_z = -9, z_step = 1.0 / 32;
constexpr double smallest_shape = 1e-3, largest_shape = 1e5;

using InDouble = boost::math::policies::policy<boost::math::policies::promote_double<false>>;

double skewness_log(double shape) {
  return third_cumulant_log(shape) / std::pow(boost::math::trigamma(shape), 1.5);
}

/// From 0 at skewness -2 to 1 at 0. The root spreads out the small shapes, whose skewness hardly differs.
double row_position(double skewness) { return std::sqrt(std::clamp(1 + skewness / 2, 0.0, 1.0)); }

/// P(log y < x) for y ~ Gamma(shape, 1).
double cdf_log(double shape, double x) {
  // exp(x) would underflow long before the probability does.
  if (x < -40) return std::exp(shape * x - vmp::detail::log_gamma(shape + 1));
  return boost::math::gamma_p(shape, std::exp(std::min(x, 40.0)), InDouble());
}

double blend(double from, double to, double share) { return from + share * (to - from); }

}  // namespace

double gamma_shape_from_variance_log(double variance_log) {
  const double variance = std::max(variance_log, 1e-30);
  // 1/a + 1/(2a^2) < trigamma(a) < 1/a + 1/a^2.
  const double low = (1 + std::sqrt(1 + 2 * variance)) / (2 * variance);
  const double high = (1 + std::sqrt(1 + 4 * variance)) / (2 * variance);
  return bisect(low, high, 1e-6 * low,
                [&](double shape) { return boost::math::trigamma(shape, InDouble()) > variance; });
}

double third_cumulant_log(double shape) { return boost::math::polygamma(2, shape, InDouble()); }

struct LogGammaShape::Row {
  std::array<float, columns> cdf;
  Interval interval;

  explicit Row(double shape) {
    const double mean = boost::math::digamma(shape), deviation = std::sqrt(boost::math::trigamma(shape));
    const auto exact_cdf = [&](double z) { return cdf_log(shape, mean + z * deviation); };
    const auto quantile = [&](double p) {
      return bisect(-4, 4, 1e-7, [&](double z) { return exact_cdf(z) < p; });
    };
    for (int i = 0; i < columns; ++i) cdf[i] = static_cast<float>(exact_cdf(lowest_z + i * z_step));
    interval = {quantile(tail_probability), quantile(1 - tail_probability)};
  }
};

const LogGammaShape::Row* LogGammaShape::table() {
  static const std::vector<Row> all = [] {
    std::vector<Row> built;
    for (int row = 0; row < rows; ++row) {
      const auto too_small = [&](double log_shape) {
        return row_position(skewness_log(std::exp(log_shape))) < row / (rows - 1.0);
      };
      built.emplace_back(
          std::exp(bisect(std::log(smallest_shape), std::log(largest_shape), 1e-6, too_small)));
    }
    return built;
  }();
  return all.data();
}

LogGammaShape::LogGammaShape(double skewness) {
  const double position = row_position(std::isnan(skewness) ? 0 : skewness) * (rows - 1);
  const int row = std::min(static_cast<int>(position), rows - 2);
  row_ = table() + row;
  toward_next_row_ = position - row;
}

double LogGammaShape::cdf(double z) const {
  const double position = (z - lowest_z) / z_step;
  if (!(position > 0)) return 0;
  if (position >= columns - 1) return 1;
  const int column = static_cast<int>(position);
  const auto along = [&](const Row& row) {
    return blend(row.cdf[column], row.cdf[column + 1], position - column);
  };
  return blend(along(row_[0]), along(row_[1]), toward_next_row_);
}

Interval LogGammaShape::interval() const {
  return {blend(row_[0].interval.lower, row_[1].interval.lower, toward_next_row_),
          blend(row_[0].interval.upper, row_[1].interval.upper, toward_next_row_)};
}

}  // namespace vmp::neurons_eye::detail
