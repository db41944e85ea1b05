#include "poisson/kernels.hpp"

#include <optional>

#include "vmp/plugin/numerics.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "poisson/kernels.cpp"
#include <hwy/foreach_target.h>  // Must come before highway.h.

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

#include "simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace vmp::detail::HWY_NAMESPACE {

using kernels::Gate;
using kernels::Rate;

// Vector stores may alias anything, so each kernel takes what it needs by value: a pointer behind a reference
// would be loaded again for every vector.

/// Calls `body(tag, cell, column)` along a line: on whole vectors of a grid, or on each cell of a list.
template <class Body>
HWY_INLINE void along(const Cells& cells, Index line, Body body) {
  if (cells.dense) {
    const Index padded = cells.padded, first = line * padded;
    for (Index column = 0; column < padded; column += hn::Lanes(Wide())) body(Wide(), first + column, column);
  } else {
    const std::int32_t* column_of = cells.column_of_cell.data();
    for (Index cell = cells.line_starts[line], end = cells.line_starts[line + 1]; cell < end; ++cell) {
      body(Single(), cell, Index{column_of[cell]});
    }
  }
}

/// Calls `body(first line, end line)` on stretches whose cells fit the first-level cache. Exponentials and
/// logarithms run over a stretch's cells in a loop of their own, so they get whole vectors even in lists.
template <class Body>
HWY_INLINE void each_stretch(const Cells& cells, Index begin, Index end, Body body) {
  constexpr Index cells_per_stretch = 96;
  for (Index first = begin, last = begin; first < end; first = last) {
    while (last < end && cells.first_of(last) - cells.first_of(first) < cells_per_stretch) ++last;
    body(first, last);
  }
}

template <class D>
HWY_INLINE auto load(D d, const std::int32_t* from) {
  return hn::PromoteTo(d, hn::LoadU(hn::Rebind<std::int32_t, D>(), from));
}

template <class D>
HWY_INLINE void accumulate(D d, hn::Vec<D> left, hn::Vec<D> right, double* sum) {
  hn::StoreU(hn::MulAdd(left, right, hn::LoadU(d, sum)), d, sum);
}

/// Asks for the cells that lie some lines ahead. Addresses are integers, since they may be past the end.
template <class D, class... Number>
HWY_INLINE void fetch_ahead(D, Index cell, const Number*... arrays) {
  constexpr Index distance = 256;
  if constexpr (!hwy::IsSame<D, Wide>()) return;
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  (__builtin_prefetch(reinterpret_cast<void*>(reinterpret_cast<std::uintptr_t>(arrays) +
                                              (cell + distance) * sizeof(Number))),
   ...);
}

/// A gate on one line.
struct LineGate {
  HWY_INLINE LineGate(Gate gate, Index line) : gain(gate.gain), on(gate.on ? gate.on[line] : 0) {}

  /// A gate that is off is exactly 1.
  HWY_INLINE bool matters() const { return on != 0; }
  template <class D>
  HWY_INLINE auto at(D d, Index column) const {
    return hn::MulAdd(hn::Set(d, on), hn::LoadU(d, gain + column), hn::Set(d, 1 - on));
  }

  const double* gain;
  double on;
};

/// Multiplies out the factors of the rate. Those of a line are gathered first, so that a loop along it finds
/// them side by side.
class RateWriter {
 public:
  explicit RateWriter(const Rate& rate)
      : rate_(rate), gates_(rate.gates.size(), {{}, 0}), powers_(rate.powers.size()) {}

  HWY_INLINE void write(const Cells& cells, Index begin, Index end, double* out) {
    if (!powers_.empty()) {
      for (Index line = begin; line < end; ++line) write_log_powers(cells, line, out);
      double* const first = out + cells.first_of(begin);
      each_vector(cells.first_of(end) - cells.first_of(begin), [=](auto d, Index i) HWY_ATTR {
        hn::StoreU(hn::Exp(d, hn::LoadU(d, first + i)), d, first + i);
      });
    }
    for (Index line = begin; line < end; ++line) write_gates(cells, line, out);
  }

 private:
  struct LinePower {
    const double *mean, *variance;
    double x, half_square;
  };

  HWY_INLINE void write_log_powers(const Cells& cells, Index line, double* out) {
    for (std::size_t p = 0; p < powers_.size(); ++p) {
      const auto [x, mean, variance] = rate_.powers[p];
      powers_[p] = {mean, variance, x[line], x[line] * x[line] / 2};
    }
    along(cells, line,
          [out, powers = std::span<const LinePower>(powers_)](auto d, Index cell, Index column) HWY_ATTR {
            auto linear = hn::Zero(d), quadratic = hn::Zero(d);
            for (const LinePower& power : powers) {
              linear = hn::MulAdd(hn::Set(d, power.x), hn::LoadU(d, power.mean + column), linear);
              quadratic =
                  hn::MulAdd(hn::Set(d, power.half_square), hn::LoadU(d, power.variance + column), quadratic);
            }
            hn::StoreU(hn::Min(hn::Max(hn::Add(linear, quadratic), hn::Set(d, -600)), hn::Set(d, 600)), d,
                       out + cell);
          });
  }

  HWY_INLINE void write_gates(const Cells& cells, Index line, double* out) {
    LineGate* last_gate = gates_.data();
    for (const Gate gate : rate_.gates)
      if ((*last_gate = LineGate(gate, line)).matters()) ++last_gate;
    const std::span<const LineGate> gates(gates_.data(), last_gate);
    const double scale = rate_.line_scale[line];
    const bool has_powers = !powers_.empty();
    along(cells, line, [=](auto d, Index cell, Index column) HWY_ATTR {
      auto value = hn::Set(d, scale);
      for (const LineGate& gate : gates) value = hn::Mul(value, gate.at(d, column));
      hn::StoreU(has_powers ? hn::Mul(value, hn::LoadU(d, out + cell)) : value, d, out + cell);
    });
  }

  const Rate& rate_;
  std::vector<LineGate> gates_;
  std::vector<LinePower> powers_;
};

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

void exchange_lines(const Cells& cells, Index begin, Index end, Gate in, Gate out, const double* split,
                    double* expected, double* off_sums) {
  double* on_sums = off_sums + cells.padded;
  for (Index line = begin; line < end; ++line) {
    const LineGate multiplier(in, line), divisor(out, line);
    const double on = split ? split[line] : 0;
    along(cells, line, [=](auto d, Index cell, Index column) HWY_ATTR {
      fetch_ahead(d, cell, expected);
      auto value = hn::LoadU(d, expected + cell);
      if (multiplier.matters()) value = hn::Mul(value, multiplier.at(d, column));
      if (divisor.matters()) value = hn::Div(value, divisor.at(d, column));
      hn::StoreU(value, d, expected + cell);
      accumulate(d, value, hn::Set(d, 1 - on), off_sums + column);
      accumulate(d, value, hn::Set(d, on), on_sums + column);
    });
  }
}

void spikes_while_lines(const Cells& cells, Index begin, Index end, const double* on, double* sums) {
  const std::int32_t* spikes = cells.spikes.data();
  for (Index line = begin; line < end; ++line) {
    const double weight = on[line];
    if (weight == 0) continue;
    along(cells, line, [=](auto d, Index cell, Index column) HWY_ATTR {
      fetch_ahead(d, cell, spikes);
      accumulate(d, load(d, spikes + cell), hn::Set(d, weight), sums + column);
    });
  }
}

void line_sums_lines(const Cells& cells, Index begin, Index end, const double* expected,
                     const double* per_spike, const double* per_expected, double* sums) {
  const std::int32_t* spikes = cells.spikes.data();
  for (Index line = begin; line < end; ++line) {
    Total total;
    along(cells, line, [=, &total](auto d, Index cell, Index column) HWY_ATTR {
      fetch_ahead(d, cell, expected, spikes);
      total.add(d, hn::MulSub(load(d, spikes + cell), hn::LoadU(d, per_spike + column),
                              hn::Mul(hn::LoadU(d, expected + cell), hn::LoadU(d, per_expected + column))));
    });
    sums[line] = total.value();
  }
}

void weighted_sums_lines(const Cells& cells, Index begin, Index end, Gate in, const Table& weights,
                         double* expected, double* sums) {
  for (Index line = begin; line < end; ++line) {
    if (const LineGate gate(in, line); gate.matters()) {
      along(cells, line, [=](auto d, Index cell, Index column) HWY_ATTR {
        hn::StoreU(hn::Mul(hn::LoadU(d, expected + cell), gate.at(d, column)), d, expected + cell);
      });
    }
    for (Index w = 0; w < weights.cols(); ++w) {
      const double weight = weights(line, w);
      double* sum = sums + w * cells.padded;
      along(cells, line, [=](auto d, Index cell, Index column) HWY_ATTR {
        if (w == 0) fetch_ahead(d, cell, expected);
        accumulate(d, hn::LoadU(d, expected + cell), hn::Set(d, weight), sum + column);
      });
    }
  }
}

void refit_noise_lines(const Cells& cells, Index begin, Index end, const Rate* factors,
                       const double* column_scale, const double* shape, const double* rate,
                       kernels::Weights both, double* expected, double* sums) {
  const double* old = both.old;
  double* weights = both.refitted;
  using enum kernels::NoiseSum;
  const std::int32_t *spikes = cells.spikes.data(), *repeats = cells.repeats.data();
  const Index padded = cells.padded;
  std::optional<RateWriter> writer;
  if (factors) writer.emplace(*factors);
  std::vector<double> buffer;
  each_stretch(cells, begin, end, [&](Index first_line, Index end_line) HWY_ATTR {
    const Index first = cells.first_of(first_line), size = cells.first_of(end_line) - first;
    if (writer) {
      writer->write(cells, first_line, end_line, expected);
    } else {
      each_vector(size, [=](auto d, Index i) HWY_ATTR {
        const auto weight = hn::Max(hn::LoadU(d, old + first + i), hn::Set(d, 1e-300));  // It is 0 in a hole.
        hn::StoreU(hn::Div(hn::LoadU(d, expected + first + i), weight), d, expected + first + i);
      });
    }
    buffer.resize(std::max(std::ssize(buffer), 2 * size + cache_line_doubles));
    double *const logs = on_cache_line(buffer.data()), *const pulls = logs + size;
    for (Index line = first_line; line < end_line; ++line) {
      along(cells, line, [=](auto d, Index cell, Index column) HWY_ATTR {
        hn::StoreU(hn::MulAdd(hn::LoadU(d, expected + cell), hn::LoadU(d, column_scale + column),
                              hn::LoadU(d, rate + column)),
                   d, logs + (cell - first));
      });
    }
    each_vector(size, [=](auto d, Index i) HWY_ATTR {
      // The processor would not fetch ahead by itself while it is busy with logarithms.
      fetch_ahead(d, first + i, expected, old, weights, spikes, repeats);
      const auto posterior_rate = hn::LoadU(d, logs + i);
      hn::StoreU(hn::Div(hn::Set(d, 1), posterior_rate), d, pulls + i);
      hn::StoreU(hn::Log(d, posterior_rate), d, logs + i);
    });
    for (Index line = first_line; line < end_line; ++line) {
      along(cells, line, [=](auto d, Index cell, Index column) HWY_ATTR {
        const auto n = load(d, repeats + cell), count = load(d, spikes + cell),
                   unscaled = hn::LoadU(d, expected + cell);
        const auto logarithm = hn::LoadU(d, logs + (cell - first)),
                   pull = hn::LoadU(d, pulls + (cell - first));
        const auto weight = hn::Mul(hn::MulAdd(n, hn::LoadU(d, shape + column), count), pull);
        accumulate(d, n, logarithm, sums + repeats_log_sum * padded + column);
        accumulate(d, count, logarithm, sums + spikes_log_sum * padded + column);
        accumulate(d, unscaled, hn::LoadU(d, old + cell), sums + old_expected_sum * padded + column);
        accumulate(d, unscaled, weight, sums + expected_sum * padded + column);
        accumulate(d, hn::Set(d, 1), weight, sums + weight_sum * padded + column);
        accumulate(d, n, pull, sums + repeats_pull_sum * padded + column);
        accumulate(d, weight, pull, sums + weight_pull_sum * padded + column);
        hn::StoreU(weight, d, weights + cell);
        hn::StoreU(hn::Mul(unscaled, weight), d, expected + cell);
      });
    }
  });
}

void noisy_evidence_lines(const Cells& cells, Index begin, Index end, const double* expected,
                          const double* weights, const double* column_scale, const double* gain,
                          const double* log_gain, const Table& noise, double* sums) {
  const std::int32_t *spikes = cells.spikes.data(), *repeats = cells.repeats.data();
  const double *shape = &noise(0, 0), *rate = &noise(0, 1);
  for (Index line = begin; line < end; ++line) {
    Total total;
    along(cells, line, [=, &total](auto d, Index cell, Index column) HWY_ATTR {
      const auto off = hn::Div(hn::Mul(hn::LoadU(d, expected + cell), hn::LoadU(d, column_scale + column)),
                               hn::Max(hn::LoadU(d, weights + cell), hn::Set(d, 1e-300)));
      const auto prior_rate = hn::LoadU(d, rate + column), count = load(d, spikes + cell);
      const auto ratio =
          hn::Div(hn::MulAdd(off, hn::LoadU(d, gain + column), prior_rate), hn::Add(off, prior_rate));
      const auto power = hn::MulAdd(load(d, repeats + cell), hn::LoadU(d, shape + column), count);
      total.add(d, hn::NegMulAdd(power, hn::Log(d, ratio), hn::Mul(count, hn::LoadU(d, log_gain + column))));
    });
    sums[line] = total.value();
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
HWY_EXPORT(refit_noise_lines);
HWY_EXPORT(noisy_evidence_lines);

namespace {

Table column_sums(const Cells& cells, Index count, const std::function<void(Index, Index, double*)>& body) {
  Table sums = Table::Zero(cells.padded, count);
  sum_blocks(cells.lines, cells.grain(), {sums.data(), static_cast<std::size_t>(sums.size())}, body);
  return sums;
}

Column sums_by_line(const Cells& cells, const std::function<void(Index, Index, double*)>& body) {
  Column sums(cells.lines);
  sum_each({sums.data(), static_cast<std::size_t>(sums.size())}, cells.grain(), body);
  return sums;
}

}  // namespace

Column kernels::rebuild(const Cells& cells, const Rate& rate, const double* weights, double* expected) {
  return column_sums(cells, 1, [&](Index begin, Index end, double* sums) {
    HWY_DYNAMIC_DISPATCH(rebuild_lines)(cells, begin, end, rate, weights, expected, sums);
  });
}

Table kernels::exchange(const Cells& cells, Gate in, Gate out, const double* split, double* expected) {
  return column_sums(cells, 2, [&](Index begin, Index end, double* sums) {
    HWY_DYNAMIC_DISPATCH(exchange_lines)(cells, begin, end, in, out, split, expected, sums);
  });
}

Column kernels::spikes_while(const Cells& cells, const double* on) {
  return column_sums(cells, 1, [&](Index begin, Index end, double* sums) {
    HWY_DYNAMIC_DISPATCH(spikes_while_lines)(cells, begin, end, on, sums);
  });
}

Column kernels::line_sums(const Cells& cells, const double* expected, const double* per_spike,
                          const double* per_expected) {
  return sums_by_line(cells, [&](Index begin, Index end, double* sums) {
    HWY_DYNAMIC_DISPATCH(line_sums_lines)(cells, begin, end, expected, per_spike, per_expected, sums);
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

Table kernels::weighted_sums(const Cells& cells, Gate in, const Table& weights, double* expected) {
  return column_sums(cells, weights.cols(), [&](Index begin, Index end, double* sums) {
    HWY_DYNAMIC_DISPATCH(weighted_sums_lines)(cells, begin, end, in, weights, expected, sums);
  });
}

Table kernels::refit_noise(const Cells& cells, const Rate* factors, const double* column_scale,
                           const double* shape, const double* rate, Weights weights, double* expected) {
  return column_sums(cells, noise_sums, [&](Index begin, Index end, double* sums) {
    HWY_DYNAMIC_DISPATCH(refit_noise_lines)
    (cells, begin, end, factors, column_scale, shape, rate, weights, expected, sums);
  });
}

}  // namespace vmp::detail
#endif
