#include "poisson/kernels/kernels.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <span>
#include <vector>

#include "vmp/plugin/numerics.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "poisson/kernels/kernels.cpp"
#include <hwy/foreach_target.h>  // Must come before highway.h.

#include <hwy/highway.h>

#include "poisson/kernels/passes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace vmp::detail::HWY_NAMESPACE {

void rebuild_lines(const Cells& cells, Index begin, Index end, const Rate& rate, const double* weights,
                   double* expected, double* sums) {
  const std::int32_t* repeats = cells.repeats.data();
  RateWriter writer(rate);
  each_stretch(cells, begin, end, [&](Index first_line, Index end_line) HWY_ATTR {
    writer.write(cells, first_line, end_line, expected);
    for (Index line = first_line; line < end_line; ++line) {
      along(cells, line, [=](auto d, Index cell, Index column) HWY_ATTR {
        if (weights) fetch_ahead(d, cell, expected, weights);
        const auto weight = weights ? hn::LoadU(d, weights + cell) : load(d, repeats + cell);
        accumulate(d, hn::LoadU(d, expected + cell), weight, sums + column);
        hn::StoreU(hn::Mul(hn::LoadU(d, expected + cell), weight), d, expected + cell);
      });
    }
  });
}

/// `exchange` for cells that are stored as a list. It is one loop over the cells, for the reason given at
/// `over`.
template <bool Multiplies, bool Divides>
void exchange_list(const Cells& cells, Index begin, Index end, Gate in, Gate out, const double* split,
                   double* expected, double* off_sums) {
  double* on_sums = off_sums + cells.padded;
  const std::int32_t *line_of = cells.line_of_cell.data(), *column_of = cells.column_of_cell.data();
  for (Index cell = cells.first_of(begin), last = cells.first_of(end); cell < last; ++cell) {
    const Index line = line_of[cell], column = column_of[cell];
    double value = expected[cell];
    if (Multiplies) value *= in.on[line] * in.gain[column] + (1 - in.on[line]);
    if (Divides) value /= out.on[line] * out.gain[column] + (1 - out.on[line]);
    const double on = split ? split[line] : 0;
    if (Multiplies || Divides) expected[cell] = value;
    off_sums[column] += value * (1 - on);
    on_sums[column] += value * on;
  }
}

/// `exchange` for two neighbouring lines of a grid, which share the loads and stores of the arrays by column.
template <bool Multiplies, bool Divides>
HWY_INLINE void exchange_pair(Index padded, Index line, Gate in, Gate out, const double* split,
                              double* expected, double* off_sums) {
  const Wide d;
  const LineGate in_first(in, line), in_second(in, line + 1), out_first(out, line), out_second(out, line + 1);
  const double first_on = split ? split[line] : 0, second_on = split ? split[line + 1] : 0;
  double *const cells = expected + line * padded, *const on_sums = off_sums + padded;
  for (Index column = 0; column < padded; column += hn::Lanes(d)) {
    fetch_ahead(d, 2 * column + padded, cells);
    auto first = hn::LoadU(d, cells + column), second = hn::LoadU(d, cells + padded + column);
    if (Multiplies) {
      first = hn::Mul(first, in_first.at(d, column));
      second = hn::Mul(second, in_second.at(d, column));
    }
    if (Divides) {
      first = hn::Div(first, out_first.at(d, column));
      second = hn::Div(second, out_second.at(d, column));
    }
    const auto off = hn::MulAdd(first, hn::Set(d, 1 - first_on), hn::LoadU(d, off_sums + column));
    const auto on = hn::MulAdd(first, hn::Set(d, first_on), hn::LoadU(d, on_sums + column));
    hn::StoreU(hn::MulAdd(second, hn::Set(d, 1 - second_on), off), d, off_sums + column);
    hn::StoreU(hn::MulAdd(second, hn::Set(d, second_on), on), d, on_sums + column);
    if (Multiplies || Divides) {
      hn::StoreU(first, d, cells + column);
      hn::StoreU(second, d, cells + padded + column);
    }
  }
}

void exchange_lines(const Cells& cells, Index begin, Index end, Gate in, Gate out, const double* split,
                    double* expected, double* off_sums) {
  Index line = begin;
  for (; cells.dense && line + 1 < end; line += 2) {
    const auto matters = [line](Gate gate) {
      return gate.on && (gate.on[line] != 0 || gate.on[line + 1] != 0);
    };
    if (matters(out)) {
      matters(in) ? exchange_pair<true, true>(cells.padded, line, in, out, split, expected, off_sums)
                  : exchange_pair<false, true>(cells.padded, line, in, out, split, expected, off_sums);
    } else {
      matters(in) ? exchange_pair<true, false>(cells.padded, line, in, out, split, expected, off_sums)
                  : exchange_pair<false, false>(cells.padded, line, in, out, split, expected, off_sums);
    }
  }
  if (!cells.dense) {
    const auto pass = in.on ? (out.on ? exchange_list<true, true> : exchange_list<true, false>)
                            : (out.on ? exchange_list<false, true> : exchange_list<false, false>);
    pass(cells, begin, end, in, out, split, expected, off_sums);
  } else if (line < end) {
    const LineGate multiplier(in, line), divisor(out, line);
    const double on = split ? split[line] : 0;
    along(cells, line, [=, on_sums = off_sums + cells.padded](auto d, Index cell, Index column) HWY_ATTR {
      auto value = hn::LoadU(d, expected + cell);
      if (multiplier.matters()) value = hn::Mul(value, multiplier.at(d, column));
      if (divisor.matters()) value = hn::Div(value, divisor.at(d, column));
      hn::StoreU(value, d, expected + cell);
      accumulate(d, value, hn::Set(d, 1 - on), off_sums + column);
      accumulate(d, value, hn::Set(d, on), on_sums + column);
    });
  }
}

/// Adds four lines of a grid, with a weight each, to `sums`. They share its loads and stores.
template <class Number>
HWY_INLINE void add_lines(Index padded, std::array<const Number*, 4> lines, std::array<double, 4> weights,
                          double* sums) {
  const Wide d;
  for (Index column = 0; column < padded; column += hn::Lanes(d)) {
    auto sum = hn::LoadU(d, sums + column);
    for (Index i = 0; i < 4; ++i) sum = hn::MulAdd(load(d, lines[i] + column), hn::Set(d, weights[i]), sum);
    hn::StoreU(sum, d, sums + column);
  }
}

void spikes_while_lines(const Cells& cells, Index begin, Index end, const double* on, double* sums) {
  const std::int32_t* spikes = cells.spikes.data();
  if (!cells.dense) {
    const std::int32_t *line_of = cells.line_of_cell.data(), *column_of = cells.column_of_cell.data();
    for (Index cell = cells.first_of(begin), last = cells.first_of(end); cell < last; ++cell)
      sums[column_of[cell]] += spikes[cell] * on[line_of[cell]];
    return;
  }
  const Index padded = cells.padded;
  for (Index line = begin; line < end;) {
    std::array<const std::int32_t*, 4> rows{spikes, spikes, spikes, spikes};
    std::array<double, 4> weights{};
    for (Index found = 0; line < end && found < 4; found += on[line++] != 0 ? 1 : 0) {
      rows[found] = spikes + line * padded;
      weights[found] = on[line];
      for (Index column = 0; column < padded; column += 16)
        fetch_ahead(Wide(), (line + 4) * padded + column, spikes);
    }
    add_lines(padded, rows, weights, sums);
  }
}

void line_sums_lines(const Cells& cells, Index begin, Index end, const double* expected,
                     const double* per_spike, const double* per_expected, double* sums) {
  const std::int32_t* spikes = cells.spikes.data();
  sum_along(cells, begin, end, sums, [=](auto d, Index cell, Index column) HWY_ATTR {
    fetch_ahead(d, cell, expected, spikes);
    return hn::MulSub(load(d, spikes + cell), hn::LoadU(d, per_spike + column),
                      hn::Mul(hn::LoadU(d, expected + cell), hn::LoadU(d, per_expected + column)));
  });
}

void weighted_sums_lines(const Cells& cells, Index begin, Index end, Gate in, const Table& weights,
                         double* expected, double* sums) {
  const Index padded = cells.padded;
  for (Index first = begin; first < end; first += 4) {
    const Index last = std::min(first + 4, end);
    for (Index line = first; line < last; ++line) {
      const LineGate gate(in, line);
      along(cells, line, [=](auto d, Index cell, Index column) HWY_ATTR {
        fetch_ahead(d, cell + 2 * padded, expected);
        if (gate.matters())
          hn::StoreU(hn::Mul(hn::LoadU(d, expected + cell), gate.at(d, column)), d, expected + cell);
      });
    }
    for (Index w = 0; w < weights.cols(); ++w) {
      const double* weight = weights.col(w).data();
      double* sum = sums + w * padded;
      if (cells.dense && last == first + 4) {
        const double* top = expected + first * padded;
        add_lines<double>(padded, {top, top + padded, top + 2 * padded, top + 3 * padded},
                          {weight[first], weight[first + 1], weight[first + 2], weight[first + 3]}, sum);
        continue;
      }
      for (Index line = first; line < last; ++line) {
        along(cells, line, [=](auto d, Index cell, Index column) HWY_ATTR {
          accumulate(d, hn::LoadU(d, expected + cell), hn::Set(d, weight[line]), sum + column);
        });
      }
    }
  }
}

}  // namespace vmp::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace vmp::detail {

HWY_EXPORT(rebuild_lines);
HWY_EXPORT(exchange_lines);
HWY_EXPORT(spikes_while_lines);
HWY_EXPORT(line_sums_lines);
HWY_EXPORT(weighted_sums_lines);

Table kernels::column_sums(const Cells& cells, Index grain, Index count, const LinePass& pass) {
  Table sums = Table::Zero(cells.padded, count);
  sum_blocks(cells.lines, grain, {sums.data(), static_cast<std::size_t>(sums.size())}, pass);
  return sums;
}

Column kernels::sums_by_line(const Cells& cells, const LinePass& pass) {
  Column sums(cells.lines);
  sum_each({sums.data(), static_cast<std::size_t>(sums.size())}, cells.grain(), pass);
  return sums;
}

Column kernels::rebuild(const Cells& cells, const Rate& rate, const double* weights, double* expected) {
  return column_sums(cells, cells.grain(), 1, [&](Index begin, Index end, double* sums) {
    HWY_DYNAMIC_DISPATCH(rebuild_lines)(cells, begin, end, rate, weights, expected, sums);
  });
}

Table kernels::exchange(const Cells& cells, Gate in, Gate out, const double* split, double* expected) {
  return column_sums(cells, cells.grain(), 2, [&](Index begin, Index end, double* sums) {
    HWY_DYNAMIC_DISPATCH(exchange_lines)(cells, begin, end, in, out, split, expected, sums);
  });
}

Column kernels::spikes_while(const Cells& cells, const double* on) {
  return column_sums(cells, cells.grain(), 1, [&](Index begin, Index end, double* sums) {
    HWY_DYNAMIC_DISPATCH(spikes_while_lines)(cells, begin, end, on, sums);
  });
}

Column kernels::line_sums(const Cells& cells, const double* expected, const double* per_spike,
                          const double* per_expected) {
  return sums_by_line(cells, [&](Index begin, Index end, double* sums) {
    HWY_DYNAMIC_DISPATCH(line_sums_lines)(cells, begin, end, expected, per_spike, per_expected, sums);
  });
}

Table kernels::weighted_sums(const Cells& cells, Gate in, const Table& weights, double* expected) {
  return column_sums(cells, cells.grain(), weights.cols(), [&](Index begin, Index end, double* sums) {
    HWY_DYNAMIC_DISPATCH(weighted_sums_lines)(cells, begin, end, in, weights, expected, sums);
  });
}

}  // namespace vmp::detail
#endif
