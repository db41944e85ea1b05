#include "summaries/quantiles/log_gamma_shape.hpp"

#include <algorithm>
#include <array>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/special_functions/polygamma.hpp>
#include <cmath>

#include "summaries/quantiles/bisect.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp::detail::summaries {
namespace {

constexpr int rows = 49;
constexpr int columns = 449;
constexpr double lowest_z = -9, z_step = 1.0 / 32;
constexpr double smallest_shape = 1e-3, largest_shape = 1e5;

using InDouble = boost::math::policies::policy<boost::math::policies::promote_double<false>>;

double skewness_log(double shape) { return third_cumulant_log(shape) / std::pow(trigamma(shape), 1.5); }

/// From 0 at skewness -2 to 1 at 0. The root spreads out the small shapes, whose skewness hardly differs.
double row_position(double skewness) { return std::sqrt(std::clamp(1 + skewness / 2, 0.0, 1.0)); }

/// P(log y < x) for y ~ Gamma(shape, 1).
double cdf_log(double shape, double x) {
  // exp(x) would underflow long before the probability does.
  if (x < -40) return std::exp(shape * x - log_gamma(shape + 1));
  return boost::math::gamma_p(shape, std::exp(std::min(x, 40.0)), InDouble());
}

double blend(double from, double to, double share) { return from + share * (to - from); }

struct StandardLogGamma {
  explicit StandardLogGamma(double of_gamma)
      : shape(of_gamma), mean(digamma(shape)), deviation(std::sqrt(trigamma(shape))) {}

  double cdf(double z) const { return cdf_log(shape, mean + z * deviation); }

  double shape, mean, deviation;
};

struct LogGammaTable {
  LogGammaTable() {
    for (int row = 0; row < rows; ++row) {
      const auto too_small = [&](double log_shape) {
        return row_position(skewness_log(std::exp(log_shape))) < row / (rows - 1.0);
      };
      shapes[row] = std::exp(bisect(std::log(smallest_shape), std::log(largest_shape), 1e-6, too_small));
      const StandardLogGamma exact(shapes[row]);
      for (int i = 0; i < columns; ++i)
        cdf[row * columns + i] = static_cast<float>(exact.cdf(lowest_z + i * z_step));
    }
  }

  std::array<double, rows> shapes;
  std::array<float, rows * columns> cdf;
};

const LogGammaTable& log_gamma_table() {
  static const LogGammaTable table;
  return table;
}

}  // namespace

double third_cumulant_log(double shape) { return boost::math::polygamma(2, shape, InDouble()); }

Level::Level(double below) : probability(below) {
  for (const double shape : log_gamma_table().shapes) {
    const StandardLogGamma exact(shape);
    quantiles.push_back(bisect(-64, 64, 1e-7, [&](double z) { return exact.cdf(z) < probability; }));
  }
}

LogGammaShape::LogGammaShape(double skewness) {
  const double position = row_position(std::isnan(skewness) ? 0 : skewness) * (rows - 1);
  row_ = std::min(static_cast<int>(position), rows - 2);
  cdf_ = &log_gamma_table().cdf[row_ * columns];
  toward_next_row_ = position - row_;
}

double LogGammaShape::cdf(double z) const {
  const double position = (z - lowest_z) / z_step;
  if (!(position > 0)) return 0;
  if (position >= columns - 1) return 1;
  const int column = static_cast<int>(position);
  const auto along = [&](const float* row) { return blend(row[column], row[column + 1], position - column); };
  return blend(along(cdf_), along(cdf_ + columns), toward_next_row_);
}

double LogGammaShape::quantile(const Level& level) const {
  return blend(level.quantiles[row_], level.quantiles[row_ + 1], toward_next_row_);
}

}  // namespace vmp::detail::summaries
