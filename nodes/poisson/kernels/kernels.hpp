// The vectorised passes over all cells. A column is typically a unit, and a line a time bin: see
// layout/cells.hpp. `expected` holds each cell's expected count, and arrays by column have `Cells::padded`
// entries.
#pragma once

#include <functional>
#include <vector>

#include "poisson/layout/cells.hpp"

namespace vmp::detail::kernels {

/// A feature's factor in the rate, (1 - on) + on * gain, with `on` by line and `gain` by column. It is empty,
/// and so 1, if `on` is null.
struct Gate {
  const double* on = nullptr;
  const double* gain = nullptr;
};

/// A covariate's factor in the rate, E[gain ^ x] = exp(x * mean + x^2 * variance / 2). `x` is by line; the
/// mean and variance of the log gain are by column.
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

/// Sets expected = weights * rate in each cell, and returns its sums by column. Null `weights` stand for the
/// cells' numbers of repeats.
Column rebuild(const Cells& cells, const Rate& rate, const double* weights, double* expected);

/// Multiplies `expected` by the gate `in` and divides it by `out`; either may be empty. Returns, by column,
/// the sums of expected * (1 - split) and of expected * split. `split` is by line, and 0 if null.
Table exchange(const Cells& cells, Gate in, Gate out, const double* split, double* expected);

/// By column, the sum of on * spikes.
Column spikes_while(const Cells& cells, const double* on);

/// By line, the sum of spikes * per_spike - expected * per_expected.
Column line_sums(const Cells& cells, const double* expected, const double* per_spike,
                 const double* per_expected);

/// Multiplies `expected` by the gate `in`, which may be empty. Entry (c, w) of the result is the sum over
/// lines of column c's expected count times `weights(line, w)`.
Table weighted_sums(const Cells& cells, Gate in, const Table& weights, double* expected);

/// A pass over some lines, which is given where its sums go.
using LinePass = std::function<void(Index begin, Index end, double* sums)>;
/// Runs a pass that adds to `count` arrays by column, one after another, on blocks of at least `grain` lines.
Table column_sums(const Cells& cells, Index grain, Index count, const LinePass& pass);
/// Runs a pass that writes a sum for each of its lines.
Column sums_by_line(const Cells& cells, const LinePass& pass);

}  // namespace vmp::detail::kernels
