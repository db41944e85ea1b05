// Forward-backward over dwells, in O(states x max_dwell x length). Each state has a window with an entry for
// each age of the dwell (forward) or each number of steps that it has left (backward). A step of time shifts
// the window and multiplies it by the emission.
#include <algorithm>

#include "chains/paths.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "chains/semi_markov_recursions.cpp"
#include <hwy/foreach_target.h>  // Must come before highway.h.

#include <hwy/aligned_allocator.h>
#include <hwy/highway.h>

#include "simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace vmp::detail::HWY_NAMESPACE {

/// Entries this small are set to 0 before they become subnormal, and slow.
constexpr double vanishing = 1e-220;

/// A row for each state, padded to whole vectors, with room for one entry before each row.
class Windows {
 public:
  Windows(Index states, Index width, double value)
      : stride_(width + 8), values_(hwy::AllocateAligned<double>(states * stride_ + 8)) {
    std::fill_n(values_.get(), states * stride_ + 8, value);
  }
  double* operator[](Index state) const { return values_.get() + 8 + state * stride_; }

 private:
  Index stride_;
  hwy::AlignedFreeUniquePtr<double[]> values_;
};

/// next = factor * (first, window...), cut off after `longest` entries. Calls `visit(d, entries)` on each
/// vector of it.
template <class Visit>
HWY_INLINE void shift(Index longest, double first, double factor, double* window, double* next,
                      const Visit& visit) {
  const Wide tag;
  const auto scale = hn::Set(tag, factor), threshold = hn::Set(tag, vanishing / factor);
  const auto step = [&](Index d, auto entries) HWY_ATTR {
    entries = hn::Mul(hn::IfThenElseZero(hn::Gt(entries, threshold), entries), scale);
    hn::Store(entries, tag, next + d);
    visit(d, entries);
  };
  // Blending the new entry in avoids loading a vector over a store that has just been made.
  auto entries = hn::IfThenElse(hn::FirstN(tag, 1), hn::Set(tag, first), hn::LoadU(tag, window - 1));
  const auto lanes = static_cast<Index>(hn::Lanes(tag));
  Index d = 0;
  for (; d + lanes < longest; d += lanes) {
    step(d, entries);
    entries = hn::LoadU(tag, window + d + lanes - 1);
  }
  step(d, hn::IfThenElseZero(hn::FirstN(tag, longest - d), entries));
}

double recursions(const PathTables& weights, Index length, Columns<const double> emissions,
                  Columns<double> probabilities, PathTables& counts) {
  const Wide tag;
  const Index states = weights.states(), longest = weights.max_dwell(), width = (longest + 7) / 8 * 8;
  const Windows dwell(states, width, 0), outlasting(states, width, 0);
  for (Index j = 0; j < states; ++j) {
    for (Index d = longest; d-- > 0;) {
      dwell[j][d] = weights.dwell[j * longest + d];
      outlasting[j][d - 1] = outlasting[j][d] + dwell[j][d];
    }
  }
  thread_local std::vector<double> buffer;
  double* const totals = reuse(buffer, (2 * states + 1) * length);
  const Columns<double> entering{totals + length, states, length}, ending{entering[states], states, length};

  Windows window(states, width, 0), next(states, width, 0);
  std::vector<double> going_on(states);
  for (Index t = 0; t < length; ++t) {
    allow_interruption_at(t);
    totals[t] = 0;
    for (Index j = 0; j < states; ++j) {
      double weight = t == 0 ? weights.start[j] : 0;
      for (Index i = 0; t > 0 && i < states; ++i)
        weight += ending[i][t - 1] * weights.transition[i * states + j];
      entering[j][t] = weight;
      totals[t] += emissions[j][t] * (weight * outlasting[j][-1] + going_on[j]);
    }
    for (Index j = 0; j < states; ++j) {
      Total ends, lasts;
      shift(longest, entering[j][t], emissions[j][t] / totals[t], window[j], next[j],
            [&](Index d, auto entries) HWY_ATTR {
              ends.add(tag, hn::Mul(entries, hn::Load(tag, dwell[j] + d)));
              lasts.add(tag, hn::Mul(entries, hn::Load(tag, outlasting[j] + d)));
            });
      ending[j][t] = ends.value();
      going_on[j] = lasts.value();
    }
    std::swap(window, next);
  }

  // Nothing weighs against a dwell that runs beyond the end: that is the censoring.
  window = Windows(states, width, 1);
  const Windows uses(states, width, 0);
  std::vector<double> from_start(states), after_end(states, 1.0), staying = going_on;
  for (Index t = length; t-- > 0;) {
    allow_interruption_at(t);
    for (Index i = 0; t + 1 < length && i < states; ++i) {
      after_end[i] = 0;
      for (Index j = 0; j < states; ++j) {
        const double weight = weights.transition[i * states + j] * from_start[j];
        after_end[i] += weight;
        counts.transition[i * states + j] += ending[i][t] * weight;
      }
    }
    for (Index j = 0; j < states; ++j) {
      const auto entered = hn::Set(tag, entering[j][t]);
      Total total;
      shift(longest, after_end[j], emissions[j][t] / totals[t], window[j], next[j],
            [&](Index d, auto entries) HWY_ATTR {
              const auto weighted = hn::Mul(entries, hn::Load(tag, dwell[j] + d));
              total.add(tag, weighted);
              hn::Store(hn::MulAdd(entered, weighted, hn::Load(tag, uses[j] + d)), tag, uses[j] + d);
            });
      from_start[j] = total.value();
      // A state holds here if a dwell of it ends here or stays on to the next step.
      const double probability = staying[j] + ending[j][t] * after_end[j];
      probabilities[j][t] = std::clamp(probability, 0.0, 1.0);
      staying[j] = probability - entering[j][t] * from_start[j];
    }
    std::swap(window, next);
  }
  for (Index j = 0; j < states; ++j) {
    counts.start[j] = entering[j][0] * from_start[j];
    std::copy_n(uses[j], longest, &counts.dwell[j * longest]);
  }
  return sum_of_logs(length, totals);
}

}  // namespace vmp::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace vmp::detail {

HWY_EXPORT(recursions);

double semi_markov_recursions(const PathTables& weights, Index length, Columns<const double> emissions,
                              Columns<double> probabilities, PathTables& counts) {
  return HWY_DYNAMIC_DISPATCH(recursions)(weights, length, emissions, probabilities, counts);
}

}  // namespace vmp::detail
#endif
