#include "neurons_eye/fitting/gather.hpp"

#include <algorithm>
#include <numeric>

namespace vmp::neurons_eye::detail {
namespace {

void widen_units(Array& values, int unit_axis, const UnitShare& share) {
  if (std::ssize(values.shape()) <= unit_axis || values.shape()[unit_axis] == 0) return;
  Shape shape = values.shape();
  const Index own = std::exchange(shape[unit_axis], std::ssize(share.all));
  const Index inner = std::reduce(shape.begin() + unit_axis + 1, shape.end(), Index{1}, std::multiplies());
  Array whole = Array::filled(shape);
  for (Index i = 0; i < values.size(); ++i)
    whole[(i / inner / own * shape[unit_axis] + share.positions[i / inner % own]) * inner + i % inner] =
        values[i];
  share.shards.add_up({whole.data(), static_cast<std::size_t>(whole.size())});
  values = std::move(whole);
}

void widen_units(Estimate& estimate, int unit_axis, const UnitShare& share) {
  for (Array* part :
       {&estimate.mean, &estimate.lower, &estimate.upper, &estimate.mean_log, &estimate.variance_log})
    widen_units(*part, unit_axis, share);
}

struct PooledCell {
  std::int32_t time, unit, repeats;
  float spikes;
};

}  // namespace

Result with_all_units(Result own, const UnitShare& share) {
  if (!share.shards) return own;
  own.axes.units = share.all;
  for (Estimate* each : {&own.baseline, &own.gain, &own.covariate_gain, &own.dispersion})
    widen_units(*each, 0, share);
  for (Estimate& each : own.more_dispersion) widen_units(each, 0, share);
  widen_units(own.private_gain, 1, share);
  widen_units(own.unit_effects, 0, share);
  widen_units(own.covariance, 0, share);
  widen_units(own.mean_exposure, 0, share);
  return own;
}

PooledCounts with_all_units(PooledCounts own, Index times, const UnitShare& share) {
  constexpr Index cells_at_once = 1 << 18;
  const Shards& shards = share.shards;
  if (shards.size() == 1) return own;
  const auto cells = static_cast<Index>(shards.sum(static_cast<double>(own.time.size())));
  PooledCounts whole;
  if (shards.rank() == 0) {
    for (auto* column : {&whole.time, &whole.unit, &whole.repeats}) column->reserve(cells);
    whole.spikes.reserve(cells);
  }
  const Index times_at_once = std::max<Index>(times * cells_at_once / std::max<Index>(cells, 1), 1);
  for (Index first = 0, next = 0; first < times; first += times_at_once) {
    std::vector<PooledCell> some, all;
    for (; next < std::ssize(own.time) && own.time[next] < first + times_at_once; ++next) {
      some.push_back({own.time[next], static_cast<std::int32_t>(share.positions[own.unit[next]]),
                      own.repeats[next], own.spikes[next]});
    }
    for (const std::vector<PooledCell>& each : gather_values(shards, some))
      if (shards.rank() == 0) all.insert(all.end(), each.begin(), each.end());
    std::ranges::sort(all, {}, [](const PooledCell& cell) { return std::pair(cell.time, cell.unit); });
    for (const auto& [time, unit, repeats, spikes] : all) {
      whole.time.push_back(time);
      whole.unit.push_back(unit);
      whole.repeats.push_back(repeats);
      whole.spikes.push_back(spikes);
    }
  }
  return whole;
}

}  // namespace vmp::neurons_eye::detail
