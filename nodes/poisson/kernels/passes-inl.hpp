// What the passes over cells share. Include after <hwy/highway.h>; like simd-inl.hpp, it has no include
// guard.
#include "elementary-inl.hpp"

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

/// The same along several lines. A list gets one loop, since the end of each short line would be a
/// mispredicted branch.
template <class Body>
HWY_INLINE void over(const Cells& cells, Index begin, Index end, Body body) {
  if (cells.dense) {
    for (Index line = begin; line < end; ++line) along(cells, line, body);
    return;
  }
  const std::int32_t* column_of = cells.column_of_cell.data();
  for (Index cell = cells.first_of(begin), last = cells.first_of(end); cell < last; ++cell)
    body(Single(), cell, Index{column_of[cell]});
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
HWY_INLINE auto load(D d, const double* from) {
  return hn::LoadU(d, from);
}

template <class D>
HWY_INLINE void accumulate(D d, hn::Vec<D> left, hn::Vec<D> right, double* sum) {
  hn::StoreU(hn::MulAdd(left, right, hn::LoadU(d, sum)), d, sum);
}

/// Sets each line's sum to that of `value(tag, cell, column)` along it.
template <class Value>
HWY_INLINE void sum_along(const Cells& cells, Index begin, Index end, double* sums, Value value) {
  if (cells.dense) {
    const Index padded = cells.padded;
    for (Index line = begin; line < end; ++line) {
      Total total;
      for (Index column = 0; column < padded; column += hn::Lanes(Wide()))
        total.add(Wide(), value(Wide(), line * padded + column, column));
      sums[line] = total.value();
    }
    return;
  }
  // As in `over`, there is no branch at the end of a line: a mask clears the sum.
  const std::int32_t *line_of = cells.line_of_cell.data(), *column_of = cells.column_of_cell.data();
  static constexpr std::array<double, 2> masks{0, std::bit_cast<double>(~std::uint64_t{0})};
  const Single d;
  auto sum = hn::Zero(d);
  for (Index cell = cells.first_of(begin), last = cells.first_of(end), line = -1; cell < last; ++cell) {
    sum = hn::And(sum, hn::LoadU(d, &masks[line_of[cell] == line]));
    line = line_of[cell];
    sum = hn::Add(sum, value(d, cell, Index{column_of[cell]}));
    sums[line] = hn::GetLane(sum);
  }
}

/// Calls `body(items, is_first)` with arrays of up to four of `all`. Their size is known to the compiler,
/// which can then keep them in registers along a line.
template <class Item, class Body>
HWY_INLINE void in_fours(std::span<const Item> all, Body body) {
  for (std::size_t i = 0; i < all.size(); i += 4) {
    switch (all.size() - i) {
      case 1:
        body(std::array{all[i]}, i == 0);
        break;
      case 2:
        body(std::array{all[i], all[i + 1]}, i == 0);
        break;
      case 3:
        body(std::array{all[i], all[i + 1], all[i + 2]}, i == 0);
        break;
      default:
        body(std::array{all[i], all[i + 1], all[i + 2], all[i + 3]}, i == 0);
    }
  }
}

/// Prefetches the cells that lie a little ahead. Addresses are integers, since they may be past the end.
template <class D, class... Number>
HWY_INLINE void fetch_ahead(D, Index cell, const Number*... arrays) {
  constexpr Index distance = 256;
  if constexpr (!hwy::IsSame<D, Wide>()) return;
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  (__builtin_prefetch(reinterpret_cast<void*>(reinterpret_cast<std::uintptr_t>(arrays) +
                                              (cell + distance) * sizeof(Number))),
   ...);
}

/// A feature's factor in the rate, along one line (time bin).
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
        const auto log = hn::Min(hn::Max(hn::LoadU(d, first + i), hn::Set(d, -600)), hn::Set(d, 600));
        hn::StoreU(exponential(d, log), d, first + i);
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
    in_fours<LinePower>(powers_, [&](auto powers, bool is_first) HWY_ATTR {
      along(cells, line, [=](auto d, Index cell, Index column) HWY_ATTR {
        auto linear = is_first ? hn::Zero(d) : hn::LoadU(d, out + cell), quadratic = hn::Zero(d);
        for (const LinePower& power : powers) {
          linear = hn::MulAdd(hn::Set(d, power.x), hn::LoadU(d, power.mean + column), linear);
          quadratic =
              hn::MulAdd(hn::Set(d, power.half_square), hn::LoadU(d, power.variance + column), quadratic);
        }
        hn::StoreU(hn::Add(linear, quadratic), d, out + cell);
      });
    });
  }

  HWY_INLINE void write_gates(const Cells& cells, Index line, double* out) {
    LineGate* last_gate = gates_.data();
    for (const Gate gate : rate_.gates)
      if ((*last_gate = LineGate(gate, line)).matters()) ++last_gate;
    const std::span<const LineGate> gates(gates_.data(), last_gate);
    const auto multiply = [&](auto some, bool is_first) HWY_ATTR {
      const double scale = is_first ? rate_.line_scale[line] : 1;
      const bool is_blank = is_first && powers_.empty();
      along(cells, line, [=](auto d, Index cell, Index column) HWY_ATTR {
        auto value = hn::Set(d, scale);
        for (const LineGate& gate : some) value = hn::Mul(value, gate.at(d, column));
        hn::StoreU(is_blank ? value : hn::Mul(value, hn::LoadU(d, out + cell)), d, out + cell);
      });
    };
    gates.empty() ? multiply(std::span<const LineGate, 0>(), true) : in_fours(gates, multiply);
  }

  const Rate& rate_;
  std::vector<LineGate> gates_;
  std::vector<LinePower> powers_;
};

}  // namespace vmp::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
