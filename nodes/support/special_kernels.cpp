// The Gamma function's relatives come from Stirling's series, after ten steps of their recurrences for an
// argument under 10.
#include "support/special_kernels.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "vmp/nodes/special.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "support/special_kernels.cpp"
#include <hwy/foreach_target.h>  // Must come before highway.h.

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

#include "elementary-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace vmp::detail::HWY_NAMESPACE {

using Limits = std::numeric_limits<double>;
constexpr double shift = 10;

/// With the lowest power first.
template <class D, class... Rest>
HWY_INLINE auto polynomial(D d, hn::Vec<D> x, double first, Rest... rest) {
  if constexpr (sizeof...(rest) == 0) {
    return hn::Set(d, first);
  } else {
    return hn::MulAdd(polynomial(d, x, rest...), x, hn::Set(d, first));
  }
}

template <class D>
HWY_INLINE auto nan_unless_positive(D d, hn::Vec<D> x, hn::Vec<D> value) {
  const auto valid = hn::And(hn::Ge(x, hn::Set(d, Limits::min())), hn::Le(x, hn::Set(d, Limits::max() / 4)));
  return hn::IfThenElse(valid, value, hn::Set(d, Limits::quiet_NaN()));
}

/// x (x + 1) ... (x + 9) and its derivatives. Its factors pair off into a polynomial in u = x (x + 9).
template <class D>
struct Rising {
  HWY_INLINE Rising(D, hn::Vec<D> x)
      : u(hn::Mul(x, hn::Add(x, hn::Set(D(), 9)))), du(hn::MulAdd(x, hn::Set(D(), 2), hn::Set(D(), 9))) {}

  HWY_INLINE auto value() const { return hn::Mul(u, polynomial(D(), u, 40320, 12176, 1308, 60, 1)); }
  HWY_INLINE auto by_u() const { return polynomial(D(), u, 40320, 24352, 3924, 240, 5); }
  HWY_INLINE auto slope() const { return hn::Mul(by_u(), du); }
  HWY_INLINE auto bend() const {
    return hn::MulAdd(polynomial(D(), u, 24352, 7848, 720, 20), hn::Mul(du, du), hn::Add(by_u(), by_u()));
  }

  hn::Vec<D> u, du;
};

void logs_of(Index size, const double* x, double* out) {
  each_vector(size, [=](auto d, Index i) HWY_ATTR {
    hn::StoreU(nan_unless_positive(d, hn::LoadU(d, x + i), hn::LoadU(d, x + i)), d, out + i);
  });
  take_logs(size, out);
}

/// The exponentials hold up to 706. Beyond, and for NaN, this overflows or stays NaN.
template <class D>
HWY_INLINE auto unless_huge(D d, hn::Vec<D> x, hn::Vec<D> value) {
  return hn::IfThenElse(hn::Le(x, hn::Set(d, 706)), value, hn::Mul(x, hn::Set(d, Limits::max())));
}

void exps_of(Index size, const double* x, double* out) {
  each_vector(size, [=](auto d, Index i) HWY_ATTR {
    const auto value = hn::LoadU(d, x + i), safe = hn::Min(hn::Max(value, hn::Set(d, -708)), hn::Set(d, 706));
    hn::StoreU(unless_huge(d, value, hn::IfThenZeroElse(hn::Lt(value, safe), exponential(d, safe))), d,
               out + i);
  });
}

void expm1s_of(Index size, const double* x, double* out) {
  each_vector(size, [=](auto d, Index i) HWY_ATTR {
    const auto value = hn::LoadU(d, x + i), safe = hn::Min(hn::Max(value, hn::Set(d, -50)), hn::Set(d, 706));
    hn::StoreU(unless_huge(d, value, hn::Expm1(d, safe)), d, out + i);
  });
}

/// In several short loops, for the reason that logarithms are.
void gaps_and_terms_of(Index size, const double* all_values, double* all_gaps, double* all_terms) {
  constexpr Index tile = 64;
  alignas(64) std::array<double, tile> xs, log_ys, log_ratios, log_products;
  for (Index first = 0; first < size; first += tile) {
    const double* values = all_values + first;
    double *gaps = all_gaps + first, *terms = all_terms + first;
    const Index length = std::min(tile, size - first);
    bool any_small = false;
    each_vector(length, [&](auto d, Index i) HWY_ATTR {
      const auto x = nan_unless_positive(d, hn::LoadU(d, values + i), hn::LoadU(d, values + i));
      const auto is_small = hn::Lt(x, hn::Set(d, shift));
      const auto y = hn::Add(x, hn::IfThenElseZero(is_small, hn::Set(d, shift)));
      const auto r = hn::Div(hn::Set(d, 1), y);
      any_small |= !hn::AllFalse(d, is_small);
      hn::StoreU(x, d, &xs[i]);
      hn::StoreU(y, d, &log_ys[i]);
      hn::StoreU(r, d, gaps + i);
      hn::StoreU(hn::Mul(x, r), d, &log_ratios[i]);
    });
    take_logs(length, log_ys.data());
    each_vector(length, [&](auto d, Index i) HWY_ATTR {
      const auto r = hn::LoadU(d, gaps + i), r2 = hn::Mul(r, r), half = hn::Set(d, 0.5);
      const auto of_gap =
          polynomial(d, r2, 1.0 / 12, -1.0 / 120, 1.0 / 252, -1.0 / 240, 1.0 / 132, -691.0 / 32760, 1.0 / 12);
      const auto of_term = polynomial(d, r2, 1.0 / 12, -1.0 / 360, 1.0 / 1260, -1.0 / 1680, 1.0 / 1188,
                                      -691.0 / 360360, 1.0 / 156);
      const auto leading = hn::Mul(hn::Sub(hn::LoadU(d, &log_ys[i]), hn::Set(d, plugin::log_two_pi)), half);
      hn::StoreU(hn::MulAdd(r2, of_gap, hn::Mul(r, half)), d, gaps + i);
      hn::StoreU(hn::NegMulAdd(r, of_term, leading), d, terms + i);
    });
    if (!any_small) continue;
    each_vector(length, [&](auto d, Index i) HWY_ATTR {
      const auto x = hn::LoadU(d, &xs[i]);
      const Rising rising(d, x);
      const auto steps =
          hn::IfThenElseZero(hn::Lt(x, hn::Set(d, shift)), hn::Div(rising.slope(), rising.value()));
      hn::StoreU(rising.value(), d, &log_products[i]);
      hn::StoreU(hn::Add(hn::LoadU(d, gaps + i), steps), d, gaps + i);
    });
    take_logs(length, log_ratios.data());
    take_logs(length, log_products.data());
    each_vector(length, [&](auto d, Index i) HWY_ATTR {
      const auto x = hn::LoadU(d, &xs[i]), log_ratio = hn::LoadU(d, &log_ratios[i]);
      const auto is_small = hn::Lt(x, hn::Set(d, shift));
      const auto steps = hn::MulAdd(hn::Set(d, shift), hn::Sub(hn::Set(d, 1), hn::LoadU(d, &log_ys[i])),
                                    hn::MulAdd(x, log_ratio, hn::LoadU(d, &log_products[i])));
      hn::StoreU(hn::Add(hn::LoadU(d, gaps + i), hn::IfThenElseZero(is_small, log_ratio)), d, gaps + i);
      hn::StoreU(hn::Add(hn::LoadU(d, terms + i), hn::IfThenElseZero(is_small, steps)), d, terms + i);
    });
  }
}

void trigammas_of(Index size, const double* values, double* out) {
  each_vector(size, [=](auto d, Index i) HWY_ATTR {
    const auto x = hn::LoadU(d, values + i);
    const auto is_small = hn::Lt(x, hn::Set(d, shift));
    const auto r = hn::Div(hn::Set(d, 1), hn::Add(x, hn::IfThenElseZero(is_small, hn::Set(d, shift))));
    const auto r2 = hn::Mul(r, r);
    const auto series =
        polynomial(d, r2, 1.0 / 6, -1.0 / 30, 1.0 / 42, -1.0 / 30, 5.0 / 66, -691.0 / 2730, 7.0 / 6);
    auto result = hn::MulAdd(r2, hn::MulAdd(r, series, hn::Set(d, 0.5)), r);
    if (!hn::AllFalse(d, is_small)) {
      const Rising rising(d, x);
      const auto inverse = hn::Div(hn::Set(d, 1), rising.value()), sum = hn::Mul(rising.slope(), inverse);
      result = hn::Add(result,
                       hn::IfThenElseZero(is_small, hn::MulSub(sum, sum, hn::Mul(rising.bend(), inverse))));
    }
    hn::StoreU(nan_unless_positive(d, x, result), d, out + i);
  });
}

}  // namespace vmp::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace vmp::detail {

HWY_EXPORT(logs_of);
HWY_EXPORT(exps_of);
HWY_EXPORT(expm1s_of);
HWY_EXPORT(gaps_and_terms_of);
HWY_EXPORT(trigammas_of);

void kernels::logs(Index size, const double* x, double* out) { HWY_DYNAMIC_DISPATCH(logs_of)(size, x, out); }
void kernels::exps(Index size, const double* x, double* out) { HWY_DYNAMIC_DISPATCH(exps_of)(size, x, out); }

void kernels::expm1s(Index size, const double* x, double* out) {
  HWY_DYNAMIC_DISPATCH(expm1s_of)(size, x, out);
}

void kernels::gaps_and_terms(Index size, const double* x, double* gaps, double* terms) {
  HWY_DYNAMIC_DISPATCH(gaps_and_terms_of)(size, x, gaps, terms);
}

void kernels::trigammas(Index size, const double* x, double* out) {
  HWY_DYNAMIC_DISPATCH(trigammas_of)(size, x, out);
}

}  // namespace vmp::detail
#endif
