#pragma once

#include <algorithm>
#include <numeric>
#include <span>

#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// For whatever needs the counts, which checkpoints leave out to save memory.
inline void refuse_checkpoint(const Result& result) {
  if (result.counts.time.empty() && result.observations > 0)
    throw InputError("this is a checkpoint, which lacks the counts. Resume its fit first");
}

/// Pools the repeats of each time and unit. `count` has a number for each row.
template <class Counts>
PooledCounts pool(std::span<const std::int32_t> time, std::span<const std::int32_t> unit, const Counts& count,
                  Index times) {
  std::vector<std::int32_t> ends(times + 1), by_time(time.size());
  for (const std::int32_t t : time) ++ends[t + 1];
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  for (std::int32_t row = 0; row < std::ssize(time); ++row) by_time[ends[time[row]]++] = row;

  const auto unit_of = [&](std::int32_t row) { return unit[row]; };
  PooledCounts pooled;
  // Room that is never filled takes no memory.
  for (auto* column : {&pooled.time, &pooled.unit, &pooled.repeats}) column->reserve(time.size());
  pooled.spikes.reserve(time.size());
  for (std::int32_t t = 0; t < times; ++t) {
    const std::span rows(by_time.begin() + (t == 0 ? 0 : ends[t - 1]), by_time.begin() + ends[t]);
    if (!std::ranges::is_sorted(rows, {}, unit_of)) std::ranges::sort(rows, {}, unit_of);
    for (const std::int32_t row : rows) {
      if (row == rows.front() || unit[row] != pooled.unit.back()) {
        pooled.time.push_back(t);
        pooled.unit.push_back(unit[row]);
        pooled.repeats.push_back(0);
        pooled.spikes.push_back(0);
      }
      ++pooled.repeats.back();
      pooled.spikes.back() += static_cast<float>(count[row]);
    }
  }
  return pooled;
}

}  // namespace vmp::neurons_eye::detail
