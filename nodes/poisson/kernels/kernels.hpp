// The passes over all cells. `expected` holds a number per cell; arrays by column are padded.
#pragma once

#include <functional>
#include <vector>

#include "poisson/layout/cells.hpp"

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

/// A pass over some lines, which is given where its sums go.
using LinePass = std::function<void(Index begin, Index end, double* sums)>;
/// Runs a pass that adds to `count` arrays by column, one after another, on blocks of at least `grain` lines.
Table column_sums(const Cells& cells, Index grain, Index count, const LinePass& pass);
/// Runs a pass that writes a sum for each of its lines.
Column sums_by_line(const Cells& cells, const LinePass& pass);

}  // namespace vmp::detail::kernels
