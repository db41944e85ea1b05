#pragma once

#include <span>

#include "neurons_eye/analysis/log_gamma_shape.hpp"

namespace vmp::neurons_eye::detail {

/// The first three, which add over independent terms.
struct Cumulants {
  double mean;
  double variance;
  double third;

  Cumulants& operator+=(const Cumulants& term) {
    mean += term.mean;
    variance += term.variance;
    third += term.third;
    return *this;
  }

  Cumulants times(double x) const { return {x * mean, x * x * variance, x * x * x * third}; }
};

/// A term of a log rate that is present only with some probability.
struct UncertainTerm {
  Cumulants log;
  double probability;
};

/// The central 95% interval of a rate whose log is the sum of independent terms. Reorders `uncertain`.
Interval rate_interval(Cumulants certain, std::span<UncertainTerm> uncertain);

}  // namespace vmp::neurons_eye::detail
