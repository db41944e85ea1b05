#include "summaries/quantiles/order_statistics.hpp"

#include <algorithm>
#include <cmath>

namespace vmp::detail::summaries {

OrderStatistics::OrderStatistics(Index streams, int rank, int most_pivots)
    : most_pivots_(most_pivots),
      brackets_(streams, {-HUGE_VAL, HUGE_VAL, rank}),
      pivots_(streams * most_pivots) {}

void OrderStatistics::add(Index stream, double value) {
  Bracket& bracket = brackets_[stream];
  if (std::isnan(value)) bracket = {value, value, 0, 0, true};
  if (bracket.found || value < bracket.low || value > bracket.high) return;
  Pivot *first = &pivots_[stream * most_pivots_], *end = first + bracket.pivots;
  Pivot* next = std::ranges::lower_bound(first, end, value, {}, &Pivot::value);
  if (next != end && next->value == value) {
    ++next->equal;
  } else if (bracket.pivots < most_pivots_) {
    std::move_backward(next, end, end + 1);
    *next = {value, 1, 0};
    ++bracket.pivots;
  } else if (next != end) {
    ++next->below;
  }
}

bool OrderStatistics::finish_pass() {
  for (Index stream = 0; stream < std::ssize(brackets_); ++stream) {
    Bracket& bracket = brackets_[stream];
    for (int i = 0; i < bracket.pivots && !bracket.found; ++i) {
      const Pivot& pivot = pivots_[stream * most_pivots_ + i];
      if (bracket.rank < pivot.below) {
        bracket.high = std::nextafter(pivot.value, -HUGE_VAL);
        break;
      }
      bracket.rank -= pivot.below + pivot.equal;
      bracket.found = bracket.rank < 0;
      bracket.low = bracket.found ? pivot.value : std::nextafter(pivot.value, HUGE_VAL);
    }
    bracket.pivots = 0;
  }
  return std::ranges::all_of(brackets_, &Bracket::found);
}

}  // namespace vmp::detail::summaries
