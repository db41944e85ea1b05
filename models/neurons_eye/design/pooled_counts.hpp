#pragma once

#include <algorithm>
#include <numeric>
#include <span>
#include <utility>

#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// For whatever needs the counts, which checkpoints leave out to save memory.
inline void refuse_checkpoint(const Result& result) {
  if (result.counts.time.empty() && result.observations > 0)
    throw InputError("this is a checkpoint, which lacks the counts. Resume its fit first");
}

inline std::span<const std::int32_t> as_span(const Indices& index) {
  return {index.data(), static_cast<std::size_t>(index.size())};
}

/// Of each unit's rows; no values if they have no exposures.
inline Array mean_exposures(const Recording& recording) {
  if (recording.exposure.empty()) return {};
  const Index units = std::ssize(recording.axes.units);
  std::vector<double> means(units), rows(units);
  for (Index row = 0; row < recording.size(); ++row) {
    means[recording.unit[row]] += recording.exposure[row];
    rows[recording.unit[row]] += 1;
  }
  for (Index each = 0; each < units; ++each) means[each] = rows[each] > 0 ? means[each] / rows[each] : 1;
  return Array(std::move(means));
}

/// Pools the repeats of each time and unit. `count` has a number for each row.
template <class Counts>
PooledCounts pool(std::span<const std::int32_t> time, std::span<const std::int32_t> unit, const Counts& count,
                  Index times) {
  // Unit by unit, which is how rows usually come, so that they are read in sequence.
  std::vector<std::int32_t> by_unit;
  if (!std::ranges::is_sorted(unit)) {
    by_unit.resize(unit.size());
    std::vector<std::int32_t> next(std::ranges::max(unit) + 2);
    for (const std::int32_t each : unit) ++next[each + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (std::int32_t row = 0; row < std::ssize(unit); ++row) by_unit[next[unit[row]]++] = row;
  }
  const auto each_row = [&](const auto& visit) {
    std::vector<std::int32_t> last_unit(times, -1);
    for (Index i = 0; i < std::ssize(unit); ++i) {
      const Index row = by_unit.empty() ? i : by_unit[i];
      visit(row, std::exchange(last_unit[time[row]], unit[row]) != unit[row]);
    }
  };

  std::vector<std::int32_t> ends(times + 1);
  each_row([&](Index row, bool opens_cell) { ends[time[row] + 1] += opens_cell ? 1 : 0; });
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  PooledCounts pooled;
  for (auto* column : {&pooled.time, &pooled.unit, &pooled.repeats}) column->resize(ends.back());
  pooled.spikes.resize(ends.back());
  each_row([&](Index row, bool opens_cell) {
    if (opens_cell) {
      pooled.time[ends[time[row]]] = time[row];
      pooled.unit[ends[time[row]]++] = unit[row];
    }
    const Index cell = ends[time[row]] - 1;
    ++pooled.repeats[cell];
    pooled.spikes[cell] += static_cast<float>(count[row]);
  });
  return pooled;
}

}  // namespace vmp::neurons_eye::detail
