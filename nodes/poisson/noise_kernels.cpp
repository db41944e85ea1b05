#include "poisson/noise_kernels.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <optional>
#include <span>
#include <vector>

#include "vmp/plugin/numerics.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "poisson/noise_kernels.cpp"
#include <hwy/foreach_target.h>  // Must come before highway.h.

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

#include "poisson/passes-inl.hpp"
// After simd-inl.hpp, which that includes.
#include "logarithm-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace vmp::detail::HWY_NAMESPACE {

using kernels::NoiseRefit;
using enum kernels::NoiseSum;

/// Stands for the weight of a hole, which is 0, where it divides.
constexpr double least_weight = 1e-200;
constexpr Index tile = 128;

/// Working memory for logarithms that are half done, and for the inverses of their arguments.
struct Logs {
  double *whole, *s, *inverse;

  HWY_INLINE Logs(std::vector<double>& buffer, Index size) {
    buffer.resize(std::max(std::ssize(buffer), 3 * size + cache_line_doubles));
    whole = on_cache_line(buffer.data());
    s = whole + size;
    inverse = s + size;
  }
  template <class D>
  HWY_INLINE void begin(D d, hn::Vec<D> x, Index i) const {
    hn::StoreU(hn::Div(hn::Set(d, 1), x), d, inverse + i);
    begin_log(d, x, whole + i, s + i);
  }
};

/// What one cell of the noise adds to the sums from `weight_sum` on.
template <class D>
struct Refitted {
  HWY_INLINE Refitted(D d, hn::Vec<D> n, hn::Vec<D> count, hn::Vec<D> shape, hn::Vec<D> rate,
                      const Logs& logs, Index i) {
    const auto pull = hn::LoadU(d, logs.inverse + i), log = finish_log(d, logs.whole + i, logs.s + i);
    const auto shapes = hn::Mul(n, shape);
    weight = hn::Mul(hn::Add(shapes, count), pull);
    repeats_log = hn::Mul(n, log);
    spikes_log = hn::Mul(count, log);
    slope = hn::Mul(hn::MulSub(rate, weight, hn::Add(shapes, shapes)), pull);
  }

  hn::Vec<D> weight, repeats_log, spikes_log, slope;
};

template <class D>
HWY_INLINE void add_to(D d, hn::Vec<D> values, double* sum) {
  hn::StoreU(hn::Add(values, hn::LoadU(d, sum)), d, sum);
}

HWY_INLINE void refit_grid(const Cells& cells, Index line, NoiseRefit refit, Logs logs, double* sums) {
  const std::int32_t *spikes = cells.spikes.data(), *repeats = cells.repeats.data();
  const Index padded = cells.padded;
  const Wide d;
  for (Index column = 0, cell = line * padded; column < padded;
       column += hn::Lanes(d), cell += hn::Lanes(d)) {
    // The processor would not fetch ahead by itself while it is busy with logarithms.
    fetch_ahead(d, cell, refit.expected, refit.old_weights, refit.weights, spikes, repeats);
    logs.begin(d,
               hn::MulAdd(hn::LoadU(d, refit.expected + cell), hn::LoadU(d, refit.column_scale + column),
                          hn::LoadU(d, refit.rate + column)),
               column);
  }
  for (Index column = 0, cell = line * padded; column < padded;
       column += hn::Lanes(d), cell += hn::Lanes(d)) {
    const Refitted one(d, load(d, repeats + cell), load(d, spikes + cell), hn::LoadU(d, refit.shape + column),
                       hn::LoadU(d, refit.rate + column), logs, column);
    hn::StoreU(one.weight, d, refit.weights + cell);
    add_to(d, one.weight, sums + weight_sum * padded + column);
    add_to(d, one.repeats_log, sums + repeats_log_sum * padded + column);
    add_to(d, one.spikes_log, sums + spikes_log_sum * padded + column);
    add_to(d, one.slope, sums + slope_sum * padded + column);
  }
}

/// For cells of the noise that lie in any columns: those of a list, or fine ones. Their values are gathered
/// into vectors, and the four sums of each column lie side by side in `sums`, so that one addition serves
/// them.
template <bool IsFine>
void refit_scattered(const Cells& cells, Index begin, Index end, NoiseRefit refit, Logs logs, double* sums) {
  const Cells& own = IsFine ? *refit.fine.cells : cells;
  const std::int32_t* column_of = IsFine ? refit.fine.bundles->columns() : cells.column_of_cell.data();
  const std::int32_t* cell_of = IsFine ? refit.fine.bundles->cells() : nullptr;
  double* weights = IsFine ? refit.fine.weights : refit.weights;
  alignas(64) std::array<double, tile> shapes, rates, posterior_rates;
  alignas(64) std::array<double, 4 * tile> parts;
  for (Index first = begin; first < end; first += tile) {
    const Index size = std::min(tile, end - first);
    for (Index i = 0; i < size; ++i) {
      const Index at = first + i, column = column_of[at];
      const double unscaled =
          IsFine ? refit.expected[cell_of[at]] * refit.fine.products[at] : refit.expected[at];
      shapes[i] = refit.shape[column];
      rates[i] = refit.rate[column];
      posterior_rates[i] = rates[i] + unscaled * refit.column_scale[column];
    }
    each_vector(size, [&](auto d, Index i) HWY_ATTR { logs.begin(d, hn::LoadU(d, &posterior_rates[i]), i); });
    const std::int32_t *spikes = own.spikes.data() + first, *repeats = own.repeats.data() + first;
    each_vector(size, [&](auto d, Index i) HWY_ATTR {
      const Refitted one(d, load(d, repeats + i), load(d, spikes + i), hn::LoadU(d, &shapes[i]),
                         hn::LoadU(d, &rates[i]), logs, i);
      hn::StoreU(one.weight, d, weights + first + i);
      hn::StoreInterleaved4(one.weight, one.repeats_log, one.spikes_log, one.slope, d, &parts[4 * i]);
    });
    const hn::CappedTag<double, 4> four;
    for (Index i = 0; i < size; ++i) {
      const Index at = first + i;
      for (Index part = 0; part < 4; part += hn::Lanes(four))
        add_to(four, hn::LoadU(four, &parts[4 * i + part]), sums + 4 * column_of[at] + part);
      if (IsFine) refit.weights[cell_of[at]] += weights[at] * refit.fine.products[at];
    }
  }
}

void refit_noise_lines(const Cells& cells, Index begin, Index end, NoiseRefit refit, double* sums) {
  const Index padded = cells.padded;
  double* const expected = refit.expected;
  std::optional<RateWriter> writer;
  if (refit.factors) writer.emplace(*refit.factors);
  std::vector<double> buffer;
  const Logs logs(buffer, cells.dense ? std::max(padded, tile) : tile);
  each_stretch(cells, begin, end, [&](Index first_line, Index end_line) HWY_ATTR {
    const Index first = cells.first_of(first_line), last = cells.first_of(end_line);
    if (writer) {
      writer->write(cells, first_line, end_line, expected);
    } else {
      each_vector(last - first, [=, old = refit.old_weights](auto d, Index i) HWY_ATTR {
        const auto weight = hn::Max(hn::LoadU(d, old + first + i), hn::Set(d, least_weight));
        hn::StoreU(hn::Div(hn::LoadU(d, expected + first + i), weight), d, expected + first + i);
      });
    }
    if (const Bundles* bundles = refit.fine.bundles) {
      std::fill(refit.weights + first, refit.weights + last, 0.0);
      refit_scattered<true>(cells, bundles->first_of(first_line), bundles->first_of(end_line), refit, logs,
                            sums + weight_sum * padded);
    } else if (cells.dense) {
      for (Index line = first_line; line < end_line; ++line) refit_grid(cells, line, refit, logs, sums);
    } else {
      refit_scattered<false>(cells, first, last, refit, logs, sums + weight_sum * padded);
    }
    over(cells, first_line, end_line,
         [=, old = refit.old_weights, weights = refit.weights](auto d, Index cell, Index column) HWY_ATTR {
           const auto unweighted = hn::LoadU(d, expected + cell),
                      weighted = hn::Mul(unweighted, hn::LoadU(d, weights + cell));
           accumulate(d, unweighted, hn::LoadU(d, old + cell), sums + old_expected_sum * padded + column);
           add_to(d, weighted, sums + expected_sum * padded + column);
           hn::StoreU(weighted, d, expected + cell);
         });
  });
}

void start_noise_lines(const Cells& cells, Index begin, Index end, const Table& prior, double* weights,
                       double* sums) {
  const std::int32_t *spikes = cells.spikes.data(), *repeats = cells.repeats.data();
  const double *shape = prior.col(0).data(), *rate = prior.col(1).data();
  const Index padded = cells.padded;
  std::vector<double> buffer;
  each_stretch(cells, begin, end, [&](Index first_line, Index end_line) HWY_ATTR {
    const Index first = cells.first_of(first_line), size = cells.first_of(end_line) - first;
    buffer.resize(std::max(std::ssize(buffer), size));
    double* const logs = buffer.data();
    over(cells, first_line, end_line, [=](auto d, Index cell, Index column) HWY_ATTR {
      const auto prior_rate = hn::LoadU(d, rate + column);
      const auto weight = hn::Div(hn::Mul(load(d, repeats + cell), hn::LoadU(d, shape + column)), prior_rate);
      const auto asked = hn::Div(load(d, spikes + cell), hn::Max(weight, hn::Set(d, least_weight)));
      hn::StoreU(weight, d, weights + cell);
      hn::StoreU(hn::Add(prior_rate, asked), d, logs + (cell - first));
    });
    take_logs(size, logs);
    over(cells, first_line, end_line, [=](auto d, Index cell, Index column) HWY_ATTR {
      const auto log = hn::LoadU(d, logs + (cell - first));
      add_to(d, hn::LoadU(d, weights + cell), sums + weight_sum * padded + column);
      accumulate(d, load(d, repeats + cell), log, sums + repeats_log_sum * padded + column);
      accumulate(d, load(d, spikes + cell), log, sums + spikes_log_sum * padded + column);
    });
  });
}

void noisy_evidence_lines(const Cells& cells, Index begin, Index end, const double* expected,
                          const double* weights, const double* column_scale, const double* gain,
                          const double* log_gain, const Table& noise, double* sums) {
  const std::int32_t *spikes = cells.spikes.data(), *repeats = cells.repeats.data();
  const double *shape = noise.col(0).data(), *rate = noise.col(1).data();
  std::vector<double> buffer;
  each_stretch(cells, begin, end, [&](Index first_line, Index end_line) HWY_ATTR {
    const Index first = cells.first_of(first_line);
    const Logs logs(buffer, cells.first_of(end_line) - first);
    over(cells, first_line, end_line, [=](auto d, Index cell, Index column) HWY_ATTR {
      fetch_ahead(d, cell, expected, weights, spikes, repeats);
      // Both rates are times the cell's weight, which saves dividing that out.
      const auto off = hn::Mul(hn::LoadU(d, expected + cell), hn::LoadU(d, column_scale + column));
      const auto prior_rate = hn::Mul(hn::LoadU(d, rate + column),
                                      hn::Max(hn::LoadU(d, weights + cell), hn::Set(d, least_weight)));
      begin_log_ratio(d, hn::MulAdd(off, hn::LoadU(d, gain + column), prior_rate), hn::Add(off, prior_rate),
                      logs.whole + (cell - first), logs.s + (cell - first));
    });
    sum_along(cells, first_line, end_line, sums, [=](auto d, Index cell, Index column) HWY_ATTR {
      const auto log = finish_log<6>(d, logs.whole + (cell - first), logs.s + (cell - first));
      const auto count = load(d, spikes + cell);
      const auto power = hn::MulAdd(load(d, repeats + cell), hn::LoadU(d, shape + column), count);
      return hn::NegMulAdd(power, log, hn::Mul(count, hn::LoadU(d, log_gain + column)));
    });
  });
}

}  // namespace vmp::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace vmp::detail {

HWY_EXPORT(refit_noise_lines);
HWY_EXPORT(start_noise_lines);
HWY_EXPORT(noisy_evidence_lines);

Table kernels::refit_noise(const Cells& cells, const NoiseRefit& refit) {
  const Index grain =
      refit.fine.cells ? cells.grain() * cells.size() / refit.fine.cells->size() : cells.grain();
  Table sums = column_sums(cells, grain, noise_sums, [&](Index begin, Index end, double* own) {
    HWY_DYNAMIC_DISPATCH(refit_noise_lines)(cells, begin, end, refit, own);
  });
  if (refit.fine.cells || !cells.dense)
    sums.rightCols(4) = sums.rightCols(4).reshaped(4, cells.padded).transpose().eval();
  return sums;
}

Table kernels::start_noise(const Cells& cells, const Table& prior, double* weights) {
  return column_sums(cells, cells.grain(), noise_sums, [&](Index begin, Index end, double* sums) {
    HWY_DYNAMIC_DISPATCH(start_noise_lines)(cells, begin, end, prior, weights, sums);
  });
}

Column kernels::noisy_evidence(const Cells& cells, const double* expected, const double* weights,
                               const double* column_scale, const double* gain, const double* log_gain,
                               const Table& noise) {
  return sums_by_line(cells, [&](Index begin, Index end, double* sums) {
    HWY_DYNAMIC_DISPATCH(noisy_evidence_lines)
    (cells, begin, end, expected, weights, column_scale, gain, log_gain, noise, sums);
  });
}

}  // namespace vmp::detail
#endif
