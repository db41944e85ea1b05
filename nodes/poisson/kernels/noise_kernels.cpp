#include "poisson/kernels/noise_kernels.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <optional>
#include <span>
#include <vector>

#include "vmp/plugin/numerics.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "poisson/kernels/noise_kernels.cpp"
#include <hwy/foreach_target.h>  // Must come before highway.h.

#include <hwy/highway.h>

#include "poisson/kernels/passes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace vmp::detail::HWY_NAMESPACE {

using kernels::NoiseRefit;
using enum kernels::NoiseSum;

/// A cell without rows has a weight of 0. This takes its place as a divisor.
constexpr double least_weight = 1e-200;
constexpr Index tile = 128;

/// Working memory for logarithms between `begin_log` and `finish_log`, and for the inverses of their
/// arguments.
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

template <class D>
HWY_INLINE void add_to(D d, hn::Vec<D> values, double* sum) {
  hn::StoreU(hn::Add(values, hn::LoadU(d, sum)), d, sum);
}

/// Writes the weights of the noise's cells for given values of R, and adds to the sums from `weight_sum` on.
class NoiseWriter {
 public:
  NoiseWriter(const Cells& cells, const double* shape, const double* rate, double* weights, double* sums)
      : own_{cells.spikes.data(),
             cells.repeats.data(),
             shape,
             rate,
             weights,
             sums + weight_sum * cells.padded,
             cells.padded},
        logs_(buffer_, cells.dense ? std::max(cells.padded, tile) : tile) {}

  /// For a line of a grid, where R is `rate_of(tag, cell, column)`.
  template <class RateOf>
  HWY_INLINE void write_line(Index line, RateOf rate_of) const {
    const auto [spikes, repeats, shape, rate, weights, sums, padded] = own_;
    const Logs logs = logs_;
    const Wide d;
    for (Index column = 0, cell = line * padded; column < padded;
         column += hn::Lanes(d), cell += hn::Lanes(d)) {
      // The processor would not fetch ahead by itself while it is busy with logarithms.
      fetch_ahead(d, cell, weights, spikes, repeats);
      logs.begin(d, hn::Add(rate_of(d, cell, column), hn::LoadU(d, rate + column)), column);
    }
    for (Index column = 0, cell = line * padded; column < padded;
         column += hn::Lanes(d), cell += hn::Lanes(d)) {
      const Parts<Wide> parts(load(d, repeats + cell), load(d, spikes + cell), hn::LoadU(d, shape + column),
                              hn::LoadU(d, rate + column), logs, column);
      hn::StoreU(parts.weight, d, weights + cell);
      add_to(d, parts.weight, sums + column);
      add_to(d, parts.repeats_log, sums + padded + column);
      add_to(d, parts.spikes_log, sums + 2 * padded + column);
      add_to(d, parts.slope, sums + 3 * padded + column);
    }
  }

  /// For cells that lie in any columns, where R is `rate_of(cell, column)`. Their values are gathered into
  /// vectors, and the four sums of a column lie side by side, so that one addition serves them. Calls
  /// `done(cell)` for each.
  template <class RateOf, class Done>
  HWY_INLINE void write_scattered(Index begin, Index end, const std::int32_t* column_of, RateOf rate_of,
                                  Done done) const {
    const Own own = own_;
    const Logs logs = logs_;
    alignas(64) std::array<double, tile> shapes, rates, posterior_rates;
    alignas(64) std::array<double, 4 * tile> side_by_side;
    for (Index first = begin; first < end; first += tile) {
      const Index size = std::min(tile, end - first);
      for (Index i = 0; i < size; ++i) {
        const Index column = column_of[first + i];
        shapes[i] = own.shape[column];
        rates[i] = own.rate[column];
        posterior_rates[i] = rates[i] + rate_of(first + i, column);
      }
      each_vector(size,
                  [&](auto d, Index i) HWY_ATTR { logs.begin(d, hn::LoadU(d, &posterior_rates[i]), i); });
      each_vector(size, [&](auto d, Index i) HWY_ATTR {
        const Parts<decltype(d)> parts(load(d, own.repeats + first + i), load(d, own.spikes + first + i),
                                       hn::LoadU(d, &shapes[i]), hn::LoadU(d, &rates[i]), logs, i);
        hn::StoreU(parts.weight, d, own.weights + first + i);
        hn::StoreInterleaved4(parts.weight, parts.repeats_log, parts.spikes_log, parts.slope, d,
                              &side_by_side[4 * i]);
      });
      const hn::CappedTag<double, 4> four;
      for (Index i = 0; i < size; ++i) {
        double* sums = own.sums + 4 * Index{column_of[first + i]};
        for (Index part = 0; part < 4; part += hn::Lanes(four))
          add_to(four, hn::LoadU(four, &side_by_side[4 * i + part]), sums + part);
        done(first + i);
      }
    }
  }

 private:
  /// What a cell adds to each sum.
  template <class D>
  struct Parts {
    HWY_INLINE Parts(hn::Vec<D> n, hn::Vec<D> count, hn::Vec<D> shape, hn::Vec<D> rate, const Logs& logs,
                     Index i) {
      const auto pull = hn::LoadU(D(), logs.inverse + i), log = finish_log(D(), logs.whole + i, logs.s + i);
      const auto shapes = hn::Mul(n, shape);
      weight = hn::Mul(hn::Add(shapes, count), pull);
      repeats_log = hn::Mul(n, log);
      spikes_log = hn::Mul(count, log);
      slope = hn::Mul(hn::MulSub(rate, weight, hn::Add(shapes, shapes)), pull);
    }

    hn::Vec<D> weight, repeats_log, spikes_log, slope;
  };

  struct Own {
    const std::int32_t *spikes, *repeats;
    const double *shape, *rate;
    double *weights, *sums;
    Index padded;
  } own_;
  std::vector<double> buffer_;
  Logs logs_;
};

void refit_noise_lines(const Cells& cells, Index begin, Index end, const NoiseRefit& refit, double* sums) {
  const Index padded = cells.padded;
  double *const expected = refit.expected, *const weights = refit.weights;
  const double *old = refit.old_weights, *scale = refit.column_scale;
  const NoiseRefit::Fine fine = refit.fine;
  const NoiseWriter noise(fine.cells ? *fine.cells : cells, refit.shape, refit.rate,
                          fine.cells ? fine.weights : weights, sums);
  std::optional<RateWriter> writer;
  if (refit.factors) writer.emplace(*refit.factors);
  each_stretch(cells, begin, end, [&](Index first_line, Index end_line) HWY_ATTR {
    const Index first = cells.first_of(first_line), last = cells.first_of(end_line);
    if (writer) {
      writer->write(cells, first_line, end_line, expected);
    } else {
      each_vector(last - first, [=](auto d, Index i) HWY_ATTR {
        const auto weight = hn::Max(hn::LoadU(d, old + first + i), hn::Set(d, least_weight));
        hn::StoreU(hn::Div(hn::LoadU(d, expected + first + i), weight), d, expected + first + i);
      });
    }
    if (fine.cells) {
      std::fill(weights + first, weights + last, 0.0);
      const std::int32_t* cell_of = fine.bundles->cells();
      noise.write_scattered(
          fine.bundles->first_of(first_line), fine.bundles->first_of(end_line), fine.bundles->columns(),
          [=](Index i, Index column)
              HWY_ATTR { return expected[cell_of[i]] * fine.products[i] * scale[column]; },
          [=](Index i) HWY_ATTR { weights[cell_of[i]] += fine.weights[i] * fine.products[i]; });
    } else if (cells.dense) {
      for (Index line = first_line; line < end_line; ++line) {
        noise.write_line(line, [=](auto d, Index cell, Index column) HWY_ATTR {
          fetch_ahead(d, cell, expected, old);
          return hn::Mul(hn::LoadU(d, expected + cell), hn::LoadU(d, scale + column));
        });
      }
    } else {
      noise.write_scattered(
          first, last, cells.column_of_cell.data(),
          [=](Index cell, Index column) HWY_ATTR { return expected[cell] * scale[column]; }, [](Index) {});
    }
    over(cells, first_line, end_line, [=](auto d, Index cell, Index column) HWY_ATTR {
      const auto unweighted = hn::LoadU(d, expected + cell),
                 weighted = hn::Mul(unweighted, hn::LoadU(d, weights + cell));
      accumulate(d, unweighted, hn::LoadU(d, old + cell), sums + old_expected_sum * padded + column);
      add_to(d, weighted, sums + expected_sum * padded + column);
      hn::StoreU(weighted, d, expected + cell);
    });
  });
}

/// `prior` holds the shape, the rate and the inverse of the mean.
void start_noise_lines(const Cells& cells, Index begin, Index end, const Table& prior, double* weights,
                       double* sums) {
  const std::int32_t *spikes = cells.spikes.data(), *repeats = cells.repeats.data();
  const double* inverse_mean = prior.col(2).data();
  const NoiseWriter noise(cells, prior.col(0).data(), prior.col(1).data(), weights, sums);
  const auto rate_of = [=](auto d, Index cell, Index column) HWY_ATTR {
    return hn::Div(hn::Mul(load(d, spikes + cell), hn::LoadU(d, inverse_mean + column)),
                   hn::Max(load(d, repeats + cell), hn::Set(d, 1)));
  };
  for (Index line = begin; cells.dense && line < end; ++line) noise.write_line(line, rate_of);
  if (cells.dense) return;
  noise.write_scattered(
      cells.first_of(begin), cells.first_of(end), cells.column_of_cell.data(),
      [=](Index cell, Index column) HWY_ATTR { return hn::GetLane(rate_of(Single(), cell, column)); },
      [](Index) {});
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

namespace {

/// `write_scattered` leaves each column's four sums side by side. This moves them to their places in the
/// table.
void set_apart(Table& sums) {
  sums.rightCols(4) = sums.rightCols(4).reshaped(4, sums.rows()).transpose().eval();
}

}  // namespace

Table kernels::refit_noise(const Cells& cells, const NoiseRefit& refit) {
  const Index grain =
      refit.fine.cells ? cells.grain() * cells.size() / refit.fine.cells->size() : cells.grain();
  Table sums = column_sums(cells, grain, noise_sums, [&](Index begin, Index end, double* own) {
    HWY_DYNAMIC_DISPATCH(refit_noise_lines)(cells, begin, end, refit, own);
  });
  if (refit.fine.cells || !cells.dense) set_apart(sums);
  return sums;
}

Table kernels::start_noise(const Cells& cells, const Table& prior, double* weights) {
  Table with_mean(prior.rows(), 3);
  with_mean << prior, prior.col(1) / prior.col(0);
  Table sums = column_sums(cells, cells.grain(), noise_sums, [&](Index begin, Index end, double* own) {
    HWY_DYNAMIC_DISPATCH(start_noise_lines)(cells, begin, end, with_mean, weights, own);
  });
  if (!cells.dense) set_apart(sums);
  return sums;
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
