#pragma once

#include "families/gamma.hpp"

namespace vmp::detail {

inline constexpr int log_squared_column = 2;

/// The mean and variance of log x under a log-normal posterior.
struct LogMoments {
  double mean;
  double variance;

  static LogMoments from_natural(double linear, double quadratic) {
    const double variance = -0.5 / quadratic;
    return {(linear + 1) * variance, variance};
  }
  static LogMoments at(const Table& natural, Index row) {
    return from_natural(natural(row, log_column), natural(row, log_squared_column));
  }
  void put(Table& natural, Index row) const { natural.row(row) << 0, mean / variance - 1, -0.5 / variance; }
};

}  // namespace vmp::detail
