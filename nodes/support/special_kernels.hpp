// Special functions of many numbers at once. As with those of one number, NaN is the answer outside a domain.
// An output may be the input.
#pragma once

#include "vmp/array.hpp"

namespace vmp::detail::kernels {

void logs(Index size, const double* x, double* out);
void exps(Index size, const double* x, double* out);
void expm1s(Index size, const double* x, double* out);

/// `log_minus_digamma` and `shape_term`, from which a Gamma's moments and entropy follow.
void gaps_and_terms(Index size, const double* x, double* gaps, double* terms);
void trigammas(Index size, const double* x, double* out);

}  // namespace vmp::detail::kernels
