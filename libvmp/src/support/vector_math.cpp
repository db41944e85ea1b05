#include "vmp/detail/vector_math.hpp"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "src/support/vector_math.cpp"
#include <hwy/foreach_target.h>  // Must come before highway.h.

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

#include "elementary-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace vmp::detail::HWY_NAMESPACE {

/// Below this, exp counts as 0: products of subnormal numbers would be very slow.
constexpr double lowest_logit = -300;

template <class D>
HWY_INLINE auto row_maxima(D d, Columns<const double> table, Index row) {
  auto top = hn::LoadU(d, table[0] + row);
  for (Index c = 1; c < table.count; ++c) top = hn::Max(top, hn::LoadU(d, table[c] + row));
  return top;
}

double softmax(Index rows, Columns<const double> logits, Columns<double> out) {
  Total entropy;
  each_vector(rows, [&](auto d, Index row) HWY_ATTR {
    const auto top = row_maxima(d, logits, row), lowest = hn::Set(d, lowest_logit);
    auto sum = hn::Zero(d), weighted = hn::Zero(d);
    for (Index c = 0; c < logits.count; ++c) {
      const auto logit = hn::Sub(hn::LoadU(d, logits[c] + row), top);
      const auto weight = hn::IfThenElseZero(hn::Gt(logit, lowest), exponential(d, hn::Max(logit, lowest)));
      sum = hn::Add(sum, weight);
      weighted = hn::MulAdd(weight, logit, weighted);
      hn::StoreU(weight, d, out[c] + row);
    }
    const auto inverse = hn::Div(hn::Set(d, 1), sum);
    for (Index c = 0; c < logits.count; ++c)
      hn::StoreU(hn::Mul(hn::LoadU(d, out[c] + row), inverse), d, out[c] + row);
    entropy.add(d, hn::NegMulAdd(weighted, inverse, hn::Log(d, sum)));
  });
  return entropy.value();
}

double floored_exp(Index rows, Columns<const double> logits, double floor, Columns<double> out) {
  Total maxima;
  each_vector(rows, [&](auto d, Index row) HWY_ATTR {
    const auto top = row_maxima(d, logits, row);
    for (Index c = 0; c < logits.count; ++c) {
      const auto logit = hn::Max(hn::Sub(hn::LoadU(d, logits[c] + row), top), hn::Set(d, lowest_logit));
      hn::StoreU(hn::Max(exponential(d, logit), hn::Set(d, floor)), d, out[c] + row);
    }
    maxima.add(d, top);
  });
  return maxima.value();
}

double log_sum(Index size, const double* values) {
  Total total;
  each_vector(size, [&](auto d, Index i) HWY_ATTR { total.add(d, hn::Log(d, hn::LoadU(d, values + i))); });
  return total.value();
}

double inner_product(Index size, const double* left, const double* right) {
  // Two halves keep two additions in flight.
  const Index half = size / 2;
  Total first, second;
  each_vector(half, [&](auto d, Index i) HWY_ATTR {
    first.add(d, hn::Mul(hn::LoadU(d, left + i), hn::LoadU(d, right + i)));
    second.add(d, hn::Mul(hn::LoadU(d, left + half + i), hn::LoadU(d, right + half + i)));
  });
  return first.value() + second.value() + (size % 2 == 1 ? left[size - 1] * right[size - 1] : 0);
}

void combine(Index size, Index count, const double* const* terms, const double* weights, double offset,
             double* out) {
  each_vector(size, [&](auto d, Index i) HWY_ATTR {
    auto sum = hn::Set(d, offset);
    for (Index j = 0; j < count; ++j)
      sum = hn::MulAdd(hn::Set(d, weights[j]), hn::LoadU(d, terms[j] + i), sum);
    hn::StoreU(hn::Add(sum, hn::LoadU(d, out + i)), d, out + i);
  });
}

}  // namespace vmp::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace vmp::detail {

HWY_EXPORT(softmax);
HWY_EXPORT(floored_exp);
HWY_EXPORT(log_sum);
HWY_EXPORT(inner_product);
HWY_EXPORT(combine);

void add_combination(Index size, const std::vector<const double*>& terms, const double* weights,
                     double offset, double* out) {
  HWY_DYNAMIC_DISPATCH(combine)(size, std::ssize(terms), terms.data(), weights, offset, out);
}

std::vector<std::int64_t> vector_targets() { return hwy::SupportedAndGeneratedTargets(); }

void force_vector_target(std::int64_t target) {
  hwy::SetSupportedTargetsForTest(target);
  hwy::GetChosenTarget().Update(hwy::SupportedTargets());
}

}  // namespace vmp::detail

namespace vmp {

using namespace detail;

double plugin::softmax_rows(Index rows, Columns<const double> logits, Columns<double> probabilities) {
  return HWY_DYNAMIC_DISPATCH(softmax)(rows, logits, probabilities);
}

double plugin::exp_rows(Index rows, Columns<const double> logits, double floor, Columns<double> out) {
  return HWY_DYNAMIC_DISPATCH(floored_exp)(rows, logits, floor, out);
}

double plugin::sum_of_logs(Index size, const double* values) {
  return HWY_DYNAMIC_DISPATCH(log_sum)(size, values);
}

double plugin::dot_product(Index size, const double* left, const double* right) {
  return HWY_DYNAMIC_DISPATCH(inner_product)(size, left, right);
}

}  // namespace vmp
#endif
