// Exponentials, and logarithms of positive normal numbers, in half the instructions of Highway's, which allow
// for any argument. Like simd-inl.hpp, which it includes, this header has no include guard.
//
// A logarithm is one long chain of dependent steps, of which a processor can overlap only a few. So it comes
// in two halves, each for a loop of its own: x = 2^k (1 + s) / (1 - s), and then log x = k log 2 + 2
// atanh(s).
#include "simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace vmp::detail::HWY_NAMESPACE {

/// For |x| <= 708: 2^k times the series in x - k log 2.
template <class D>
HWY_INLINE auto exponential(D d, hn::Vec<D> x) {
  const hn::RebindToUnsigned<D> bits;
  // Adding this rounds to a whole number, and leaves that in the low bits.
  const auto rounder = hn::Set(d, 0x1.8p52), rounded = hn::MulAdd(x, hn::Set(d, 1.4426950408889634), rounder);
  const auto k = hn::Sub(rounded, rounder);
  const auto r =
      hn::NegMulAdd(k, hn::Set(d, 1.9082149292705877e-10), hn::NegMulAdd(k, hn::Set(d, 0x1.62e42feep-1), x));
  const auto square = hn::Mul(r, r);
  auto even = hn::Set(d, 1.0 / 479001600), odd = hn::Set(d, 1.0 / 6227020800);
  const auto add_terms = [&](double even_factorial, double odd_factorial) HWY_ATTR {
    even = hn::MulAdd(even, square, hn::Set(d, 1 / even_factorial));
    odd = hn::MulAdd(odd, square, hn::Set(d, 1 / odd_factorial));
  };
  add_terms(3628800, 39916800), add_terms(40320, 362880), add_terms(720, 5040), add_terms(24, 120);
  add_terms(2, 6), add_terms(1, 1);
  const auto power = hn::ShiftLeft<52>(hn::BitCast(bits, rounded));
  return hn::BitCast(d, hn::Add(hn::BitCast(bits, hn::MulAdd(odd, r, even)), power));
}

/// Stores k log 2 and s for top / bottom, where `exponent` is k + 1023 and `near` is 2^k bottom.
template <class D, class Bits>
HWY_INLINE void store_log_parts(D d, Bits exponent, hn::Vec<D> top, hn::Vec<D> near, double* whole,
                                double* s) {
  // The low bits of 2^52 count in ones, which turns an integer into a number without a conversion.
  const auto k = hn::Sub(hn::Or(hn::BitCast(d, exponent), hn::Set(d, 0x1p52)), hn::Set(d, 0x1p52 + 1023));
  hn::StoreU(hn::Mul(k, hn::Set(d, 0.6931471805599453)), d, whole);
  hn::StoreU(hn::Div(hn::Sub(top, near), hn::Add(top, near)), d, s);
}

/// With |s| < 0.172.
template <class D>
HWY_INLINE void begin_log(D d, hn::Vec<D> x, double* whole, double* s) {
  const hn::RebindToUnsigned<D> bits;
  const auto power =
      hn::And(hn::BitCast(bits, hn::Mul(x, hn::Set(d, 1.4142135623730951))), hn::Set(bits, 0x7FFULL << 52));
  store_log_parts(d, hn::ShiftRight<52>(power), x, hn::BitCast(d, power), whole, s);
}

/// For log(top / bottom) with no further division, and |s| < 0.21.
template <class D>
HWY_INLINE void begin_log_ratio(D d, hn::Vec<D> top, hn::Vec<D> bottom, double* whole, double* s) {
  const hn::RebindToUnsigned<D> bits;
  // The bits of a number are nearly its logarithm, so their difference gives a power of two near the ratio.
  const auto difference = hn::Sub(hn::BitCast(bits, top), hn::BitCast(bits, bottom));
  const auto exponent = hn::ShiftRight<52>(hn::Add(difference, hn::Set(bits, 2047ULL << 51)));
  store_log_parts(d, exponent, top, hn::Mul(bottom, hn::BitCast(d, hn::ShiftLeft<52>(exponent))), whole, s);
}

/// Ten terms of the series are exact to rounding after `begin_log`, and six give nine digits after either.
template <int Terms = 10, class D>
HWY_INLINE auto finish_log(D d, const double* whole, const double* s) {
  static_assert(Terms % 2 == 0);
  const auto first = hn::LoadU(d, s), square = hn::Mul(first, first), fourth = hn::Mul(square, square);
  auto even = hn::Set(d, 2.0 / (2 * Terms - 3)), odd = hn::Set(d, 2.0 / (2 * Terms - 1));
  for (int term = Terms - 4; term >= 0; term -= 2) {
    even = hn::MulAdd(even, fourth, hn::Set(d, 2.0 / (2 * term + 1)));
    odd = hn::MulAdd(odd, fourth, hn::Set(d, 2.0 / (2 * term + 3)));
  }
  return hn::MulAdd(first, hn::MulAdd(odd, square, even), hn::LoadU(d, whole));
}

/// Replaces each value by its logarithm.
HWY_INLINE void take_logs(Index size, double* values) {
  constexpr Index tile = 256;
  alignas(64) double wholes[tile];
  for (double* x = values; x < values + size; x += std::min(tile, values + size - x)) {
    const Index length = std::min(tile, values + size - x);
    each_vector(length,
                [&](auto d, Index i) HWY_ATTR { begin_log(d, hn::LoadU(d, x + i), wholes + i, x + i); });
    each_vector(length,
                [&](auto d, Index i) HWY_ATTR { hn::StoreU(finish_log(d, wholes + i, x + i), d, x + i); });
  }
}

}  // namespace vmp::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
