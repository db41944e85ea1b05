#include "src/formula/functions/terms.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "src/formula/functions/terms.cpp"
#include <hwy/foreach_target.h>  // Must come before highway.h.

#include <hwy/highway.h>

#include "simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace vmp::detail::HWY_NAMESPACE {

template <class D>
HWY_INLINE auto term_at(D d, const Term<double>& term, Index i) {
  auto sum = hn::Mul(hn::Set(d, term.weights[0]), hn::LoadU(d, term.columns + i));
  for (Index p = 1; p < term.pairs; ++p)
    sum = hn::MulAdd(hn::Set(d, term.weights[p * term.weight_stride]),
                     hn::LoadU(d, term.columns + p * term.column_stride + i), sum);
  return sum;
}

/// Calls `body(tag, i, term)`. The weights of the usual one or two pairs stay in registers.
template <class Body>
HWY_INLINE void each_term(Index size, const Term<double> term, const Body& body) {
  const double *left = term.columns, first = term.weights[0];
  if (term.pairs == 1) {
    each_vector(size, [&](auto d, Index i)
                          HWY_ATTR { body(d, i, hn::Mul(hn::Set(d, first), hn::LoadU(d, left + i))); });
  } else if (term.pairs == 2) {
    const double *right = left + term.column_stride, second = term.weights[term.weight_stride];
    each_vector(size, [&](auto d, Index i) HWY_ATTR {
      body(d, i,
           hn::MulAdd(hn::Set(d, second), hn::LoadU(d, right + i),
                      hn::Mul(hn::Set(d, first), hn::LoadU(d, left + i))));
    });
  } else {
    each_vector(size, [&](auto d, Index i) HWY_ATTR { body(d, i, term_at(d, term, i)); });
  }
}

void add_term(Index size, const Term<double>& term, double* totals) {
  each_term(size, term, [=](auto d, Index i, auto own) HWY_ATTR {
    hn::StoreU(hn::Add(hn::LoadU(d, totals + i), own), d, totals + i);
  });
}

void multiply_by_term(Index size, const Term<double>& term, double* totals) {
  each_term(size, term, [=](auto d, Index i, auto own) HWY_ATTR {
    hn::StoreU(hn::Mul(hn::LoadU(d, totals + i), own), d, totals + i);
  });
}

bool subtract_term(Index size, const Term<double>& term, double floor, double* totals) {
  bool is_accurate = true;
  each_term(size, term, [=, &is_accurate](auto d, Index i, auto own) HWY_ATTR {
    const auto left = hn::Sub(hn::LoadU(d, totals + i), own);
    is_accurate &= hn::AllTrue(
        d, hn::Le(hn::Abs(own), hn::Mul(hn::Set(d, 1e4), hn::Add(hn::Abs(left), hn::Set(d, floor)))));
    hn::StoreU(left, d, totals + i);
  });
  return is_accurate;
}

bool divide_by_term(Index size, const Term<double>& term, double* totals) {
  bool is_accurate = true;
  each_term(size, term, [=, &is_accurate](auto d, Index i, auto own) HWY_ATTR {
    const auto total = hn::LoadU(d, totals + i);
    is_accurate &= hn::AllTrue(
        d, hn::And(hn::Gt(hn::Abs(total), hn::Set(d, 1e-200)), hn::Lt(hn::Abs(total), hn::Set(d, 1e200))));
    hn::StoreU(hn::Div(total, own), d, totals + i);
  });
  return is_accurate;
}

void covariances_of_terms(Index size, const Term<double>& product, const Term<double>& first,
                          const Term<double>& second, double* out) {
  each_term(size, product, [=](auto d, Index i, auto own) HWY_ATTR {
    hn::StoreU(hn::NegMulAdd(term_at(d, first, i), term_at(d, second, i), own), d, out + i);
  });
}

void scaled_products(Index size, const double* left, const double* right, double scale, const double* offset,
                     double* out) {
  each_vector(size, [=](auto d, Index i) HWY_ATTR {
    hn::StoreU(hn::MulAdd(hn::Mul(hn::Set(d, scale), hn::LoadU(d, left + i)), hn::LoadU(d, right + i),
                          offset ? hn::LoadU(d, offset + i) : hn::Zero(d)),
               d, out + i);
  });
}

}  // namespace vmp::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace vmp::detail {

HWY_EXPORT(add_term);
HWY_EXPORT(multiply_by_term);
HWY_EXPORT(subtract_term);
HWY_EXPORT(divide_by_term);
HWY_EXPORT(covariances_of_terms);
HWY_EXPORT(scaled_products);

void add(Index size, const Term<double>& term, double* totals) {
  HWY_DYNAMIC_DISPATCH(add_term)(size, term, totals);
}

void multiply_by(Index size, const Term<double>& term, double* totals) {
  HWY_DYNAMIC_DISPATCH(multiply_by_term)(size, term, totals);
}

bool subtract(Index size, const Term<double>& term, double floor, double* totals) {
  return HWY_DYNAMIC_DISPATCH(subtract_term)(size, term, floor, totals);
}

bool divide_by(Index size, const Term<double>& term, double* totals) {
  return HWY_DYNAMIC_DISPATCH(divide_by_term)(size, term, totals);
}

void covariances(Index size, const Term<double>& product, const Term<double>& first,
                 const Term<double>& second, double* out) {
  HWY_DYNAMIC_DISPATCH(covariances_of_terms)(size, product, first, second, out);
}

void multiply_add(Index size, const double* left, const double* right, double scale, const double* offset,
                  double* out) {
  HWY_DYNAMIC_DISPATCH(scaled_products)(size, left, right, scale, offset, out);
}

}  // namespace vmp::detail
#endif
