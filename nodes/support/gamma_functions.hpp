// What the Gamma family and its relatives need beyond <vmp/nodes/special.hpp>.
#pragma once

namespace vmp::detail {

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

}  // namespace vmp::detail
