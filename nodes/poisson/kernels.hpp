// The passes over all cells. `expected` holds a number per cell; arrays by column are padded.
#pragma once

#include "poisson/cells.hpp"

namespace vmp::detail::kernels {

/// A factor (1 - on) + on * gain, with `on` by line and `gain` by column.
struct Gate {
  const double* on = nullptr;
  const double* gain = nullptr;
};

/// A factor exp(x * mean + x^2 * variance / 2), with `x` by line and the others by column.
struct Power {
  const double* x;
  const double* mean;
  const double* variance;
};

/// The factors of a cell's rate, other than its column's scale.
struct Rate {
  const double* line_scale;
  std::vector<Gate> gates;
  std::vector<Power> powers;
};

/// expected = weights * rate. Without `weights`, they are the numbers of repeats. Returns its sums by column.
Column rebuild(const Cells& cells, const Rate& rate, const double* weights, double* expected);

/// Multiplies `expected` by one gate and divides it by another; either may be empty. Returns, by column,
/// the sums of expected * (1 - split) and of expected * split, where a null `split` is 0.
Table exchange(const Cells& cells, Gate in, Gate out, const double* split, double* expected);

/// By column, the sum of on * spikes.
Column spikes_while(const Cells& cells, const double* on);

/// By line, the sum of spikes * per_spike - expected * per_expected.
Column line_sums(const Cells& cells, const double* expected, const double* per_spike,
                 const double* per_expected);

/// Multiplies `expected` by `in`, which may be empty. Returns, by column, the sum of expected * weight for
/// each column of `weights`, which has a row per line.
Table weighted_sums(const Cells& cells, Gate in, const Table& weights, double* expected);

/// The sums by column that `refit_noise` returns. R is the whole rate, and w the cell's weight.
enum NoiseSum {
  expected_sum,      ///< Of the new `expected`.
  old_expected_sum,  ///< The same with the old weights.
  weight_sum,
  repeats_log_sum,   ///< Of repeats * log(rate + R).
  spikes_log_sum,    ///< Of spikes * log(rate + R).
  repeats_pull_sum,  ///< Of repeats / (rate + R).
  weight_pull_sum,   ///< Of w / (rate + R).
  noise_sums
};

/// The cells' weights before and after a refit of the noise.
struct Weights {
  const double* old;
  double* refitted;
};

/// weights = (repeats * shape + spikes) / (rate + R), and then as `rebuild`. Without `factors`, `expected`
/// must hold the old weights times the rate.
Table refit_noise(const Cells& cells, const Rate* factors, const double* column_scale, const double* shape,
                  const double* rate, Weights weights, double* expected);

/// By line, the log ratio of the negative binomial likelihoods with a gain and without it. `expected` is
/// without the gain, and `noise` holds the noise's prior shape and rate by column.
Column noisy_evidence(const Cells& cells, const double* expected, const double* weights,
                      const double* column_scale, const double* gain, const double* log_gain,
                      const Table& noise);

}  // namespace vmp::detail::kernels
