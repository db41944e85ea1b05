#include "neurons_eye/readers/stored/stored_recording.hpp"

#include <algorithm>
#include <numeric>

#include "neurons_eye/readers/messages.hpp"

namespace vmp::neurons_eye::detail {

StoredRecording::StoredRecording(Recording whole)
    : held_(std::move(whole)), all_units_(held_.axes.units), unit_positions_(all_units_.size()) {
  std::iota(unit_positions_.begin(), unit_positions_.end(), Index{0});
}

StoredRecording store_recording(const std::vector<std::filesystem::path>& inputs, const ReadOptions& options,
                                const Storing& storing) {
  const Index rank = storing.shards.rank(), ranks = storing.shards.size();
  ReadOptions own = options;
  if (rank > 0) own.note = nullptr;
  StoredRecording stored(read_recording(inputs, own));
  const Index units = std::ssize(stored.all_units_);
  if (units < ranks) refuse("", "there are fewer units than the {} processes. Use fewer processes.", ranks);
  Recording& held = stored.held_;
  const Index first = units * rank / ranks, end = units * (rank + 1) / ranks;
  const Index from = std::ranges::lower_bound(held.unit, first) - held.unit.begin();
  const Index to = std::ranges::lower_bound(held.unit, end) - held.unit.begin();
  const auto keep = [](auto& column, Index start, Index stop) {
    if (column.empty()) return;
    column.resize(stop);
    column.erase(column.begin(), column.begin() + start);
  };
  for (auto* column : {&held.unit, &held.time, &held.trial, &held.count}) keep(*column, from, to);
  const Index width = std::ssize(held.axes.covariates);
  keep(held.covariates, from * width, to * width);
  keep(held.exposure, from, to);
  keep(held.axes.units, first, end);
  keep(stored.unit_positions_, first, end);
  for (std::int32_t& unit : held.unit) unit -= static_cast<std::int32_t>(first);
  return stored;
}

}  // namespace vmp::neurons_eye::detail
