#pragma once

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <random>
#include <vmp/array.hpp>

namespace vmp::test {

/// Equal to within `tolerance` * max(1, |expected|), or a little more.
inline doctest::Approx near(double expected, double tolerance = 1e-9) {
  return doctest::Approx(expected).epsilon(tolerance).scale(1);
}

inline void check_close(const Array& actual, const Array& expected, double tolerance = 1e-9) {
  REQUIRE(actual.size() == expected.size());
  double worst = 0;
  for (Index i = 0; i < actual.size(); ++i) {
    const double error = std::abs(actual[i] - expected[i]) / std::max(1.0, std::abs(expected[i]));
    if (!(error <= worst)) worst = std::isnan(error) ? HUGE_VAL : error;
  }
  CHECK(worst <= tolerance);
}

/// Seeded numbers for tests.
class Numbers {
 public:
  explicit Numbers(std::uint64_t seed) : random_(seed) {}

  Array uniform(const Shape& shape, double low, double high) {
    return fill(shape, std::uniform_real_distribution<>(low, high));
  }
  Array normal(const Shape& shape, double mean = 0, double deviation = 1) {
    return fill(shape, std::normal_distribution<>(mean, deviation));
  }
  Array whole(const Shape& shape, int limit) {
    return fill(shape, std::uniform_int_distribution<>(0, limit - 1));
  }

  std::vector<int> indices(Index size, int limit) {
    const Array values = whole({size}, limit);
    return {values.begin(), values.end()};
  }

  /// Each row adds up to 1.
  Array probabilities(const Shape& shape) {
    Array values = uniform(shape, 0.1, 1);
    for (Index first = 0; first < values.size(); first += shape.back()) {
      double total = 0;
      for (Index i = first; i < first + shape.back(); ++i) total += values[i];
      for (Index i = first; i < first + shape.back(); ++i) values[i] /= total;
    }
    return values;
  }

 private:
  template <class Distribution>
  Array fill(const Shape& shape, Distribution distribution) {
    Array values = Array::filled(shape);
    for (double& value : values) value = distribution(random_);
    return values;
  }

  std::mt19937_64 random_;
};

inline double correlation(const Array& left, const Array& right) {
  const auto size = static_cast<double>(left.size());
  double x = 0, y = 0, xx = 0, xy = 0, yy = 0;
  for (Index i = 0; i < left.size(); ++i) {
    x += left[i];
    y += right[i];
    xx += left[i] * left[i];
    xy += left[i] * right[i];
    yy += right[i] * right[i];
  }
  return (xy - x * y / size) / std::sqrt((xx - x * x / size) * (yy - y * y / size));
}

inline double log_poisson(double count, double rate) {
  return count * std::log(rate) - rate - std::lgamma(count + 1);
}

inline double log_gamma_density(double x, double shape, double rate) {
  return shape * std::log(rate) - std::lgamma(shape) + (shape - 1) * std::log(x) - rate * x;
}

}  // namespace vmp::test
