#pragma once

#include <span>

#include "summaries/quantiles/log_gamma_shape.hpp"

namespace vmp::detail::summaries {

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

/// A term of the log of a product that is present only with some probability.
struct UncertainTerm {
  Cumulants log;
  double probability;
};

/// Writes a quantile for each level, of a product whose log is the sum of independent terms. Reorders
/// `uncertain`.
void product_quantiles(Cumulants certain, std::span<UncertainTerm> uncertain,
                       const std::vector<const Level*>& levels, double* quantiles);

}  // namespace vmp::detail::summaries
