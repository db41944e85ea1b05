// The passes over all cells that pooled noise needs. Its prior is Gamma(shape, rate) by column. R is a row's
// whole rate but for the noise, and a cell's weight w is the sum over its rows of E[noise].
#pragma once

#include "poisson/kernels/kernels.hpp"
#include "poisson/layout/bundles.hpp"

namespace vmp::detail::kernels {

/// The sums by column that a start or a refit returns.
enum NoiseSum {
  expected_sum,      ///< Of the new `expected`.
  old_expected_sum,  ///< The same with the old weights.
  weight_sum,
  repeats_log_sum,  ///< Of repeats * log(rate + R).
  spikes_log_sum,   ///< Of spikes * log(rate + R).
  slope_sum,        ///< Of (rate * w - 2 * repeats * shape) / (rate + R).
  noise_sums
};

struct NoiseRefit {
  const Rate* factors;  ///< If null, `expected` must hold the old weights times the rate.
  const double *column_scale, *shape, *rate, *old_weights;
  double *weights, *expected;

  /// Set if the noise has `Layout::fine_cells`. Its weights then go to `fine.weights`, and `weights` gets for
  /// each cell their sum, each times its terms by row.
  struct Fine {
    const Cells* cells = nullptr;
    const Bundles* bundles = nullptr;
    const double* products = nullptr;  ///< Of the terms by row.
    double* weights = nullptr;
  } fine{};
};

/// Sets each weight to its optimum, w = (repeats * shape + spikes) / (rate + R), and rebuilds `expected` with
/// those. Returns a row per column, with its `NoiseSum`s.
Table refit_noise(const Cells& cells, const NoiseRefit& refit);

/// Sets each weight to its prior mean, w = repeats * shape / rate, which is the optimum if R matches the
/// cell's spikes exactly. `prior` holds the shape and the rate. The sums of expected counts are left at 0.
Table start_noise(const Cells& cells, const Table& prior, double* weights);

/// By line, the log ratio of the negative binomial likelihoods with a gain and without it, to nine digits.
/// `expected` is without the gain, and `noise` holds the shape and the rate.
Column noisy_evidence(const Cells& cells, const double* expected, const double* weights,
                      const double* column_scale, const double* gain, const double* log_gain,
                      const Table& noise);

}  // namespace vmp::detail::kernels
