#include "recordings/counts/row_order.hpp"

#include <algorithm>
#include <numeric>

namespace vmp::neurons_eye::detail {
namespace {

/// A row's place among those of its unit.
struct Key {
  std::int32_t trial, time;
  std::uint32_t row;

  std::int64_t rank() const { return std::int64_t{trial} << 32 | time; }
};

constexpr auto rank_of = [](const Key& key) { return key.rank(); };

Key key_of(const Recording& recording, Index row) {
  return {recording.trial[row], recording.time[row], static_cast<std::uint32_t>(row)};
}

bool is_strictly_in_order(const Recording& recording) {
  const auto position = [&](Index row) {
    return std::pair(recording.unit[row], key_of(recording, row).rank());
  };
  for (Index row = 1; row < recording.size(); ++row) {
    if (position(row - 1) >= position(row)) return false;
  }
  return true;
}

/// Where each unit's rows will start, and after them the number of rows.
std::vector<Index> unit_starts(const Recording& recording) {
  std::vector<Index> starts(recording.axes.units.size() + 1);
  for (const std::int32_t unit : recording.unit) ++starts[unit + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  return starts;
}

/// A counting sort of `value(row)`. It reads in sequence, which is several times faster than gathering.
template <class Value>
auto grouped_by_unit(const Recording& recording, std::vector<Index> next, const Value& value) {
  std::vector<decltype(value(0))> grouped(recording.size());
  for (Index row = 0; row < recording.size(); ++row) grouped[next[recording.unit[row]]++] = value(row);
  return grouped;
}

/// Groups every column but the units themselves.
void group_columns(Recording& recording, const std::vector<Index>& starts) {
  for (auto* column : {&recording.time, &recording.trial, &recording.count}) {
    *column = grouped_by_unit(recording, starts, [column](Index row) { return (*column)[row]; });
  }
  const Index width = std::ssize(recording.axes.covariates);
  for (Index covariate = 0; covariate < width; ++covariate) {
    double* const values = recording.covariates.data() + covariate;
    const auto grouped = grouped_by_unit(recording, starts, [&](Index row) { return values[row * width]; });
    for (Index row = 0; row < recording.size(); ++row) values[row * width] = grouped[row];
  }
}

/// A radix sort by time and then trial, which skips the digits that no key uses.
void sort_keys(std::vector<Key>& keys) {
  constexpr int digit_bits = 11, digits = 1 << digit_bits;
  if (std::ranges::is_sorted(keys, {}, rank_of)) return;
  if (std::ssize(keys) < digits) {
    std::ranges::sort(keys, {}, [](const Key& key) { return std::pair(key.rank(), key.row); });
    return;
  }
  std::vector<Key> sorted(keys.size());
  for (const auto field : {&Key::time, &Key::trial}) {
    const Index largest = std::ranges::max(keys, {}, field).*field;
    for (int shift = 0; largest >> shift > 0; shift += digit_bits) {
      const auto digit = [&](const Key& key) { return key.*field >> shift & (digits - 1); };
      std::vector<Index> next(digits);
      for (const Key& key : keys) ++next[digit(key)];
      std::exclusive_scan(next.begin(), next.end(), next.begin(), Index{0});
      for (const Key& key : keys) sorted[next[digit(key)]++] = key;
      keys.swap(sorted);
    }
  }
}

std::optional<Duplicate> duplicate_among(const std::vector<Key>& sorted, std::int32_t unit) {
  const auto found = std::ranges::adjacent_find(sorted, {}, rank_of);
  if (found == sorted.end()) return std::nullopt;
  return Duplicate{found[0].row, found[1].row, unit, found->trial, found->time};
}

/// Moves the keys' rows, which lie together from `first`, into the keys' order.
template <class Value>
void rearrange(std::vector<Value>& column, Index width, Index first, const std::vector<Key>& keys) {
  std::vector<Value> moved(keys.size());
  for (Index part = 0; part < width; ++part) {
    for (Index i = 0; i < std::ssize(keys); ++i) moved[i] = column[keys[i].row * width + part];
    for (Index i = 0; i < std::ssize(keys); ++i) column[(first + i) * width + part] = moved[i];
  }
}

}  // namespace

std::vector<std::uint32_t> rows_by_unit(const Recording& recording) {
  return grouped_by_unit(recording, unit_starts(recording),
                         [](Index row) { return static_cast<std::uint32_t>(row); });
}

std::optional<Duplicate> find_duplicate(const Recording& recording) {
  if (is_strictly_in_order(recording)) return std::nullopt;
  const std::vector<Index> starts = unit_starts(recording);
  const std::vector<std::uint32_t> rows = rows_by_unit(recording);
  std::vector<Key> keys;
  for (std::int32_t unit = 0; unit < std::ssize(recording.axes.units); ++unit) {
    keys.clear();
    for (Index i = starts[unit]; i < starts[unit + 1]; ++i) keys.push_back(key_of(recording, rows[i]));
    sort_keys(keys);
    if (const auto duplicate = duplicate_among(keys, unit)) return duplicate;
  }
  return std::nullopt;
}

std::optional<Duplicate> put_in_order(Recording& recording) {
  if (is_strictly_in_order(recording)) return std::nullopt;
  const std::vector<Index> starts = unit_starts(recording);
  const auto units = static_cast<std::int32_t>(recording.axes.units.size());
  if (!std::ranges::is_sorted(recording.unit)) group_columns(recording, starts);
  std::vector<Key> keys;
  for (std::int32_t unit = 0; unit < units; ++unit) {
    keys.resize(starts[unit + 1] - starts[unit]);
    for (Index i = 0; i < std::ssize(keys); ++i) keys[i] = key_of(recording, starts[unit] + i);
    sort_keys(keys);
    if (const auto found = duplicate_among(keys, unit)) {
      // The column of units is still as it came, and so tells where the two rows were.
      const std::vector<std::uint32_t> origin = rows_by_unit(recording);
      return Duplicate{origin[found->first_row], origin[found->second_row], unit, found->trial, found->time};
    }
    if (std::ranges::is_sorted(keys, {}, &Key::row)) continue;
    for (auto* column : {&recording.time, &recording.trial, &recording.count}) {
      rearrange(*column, 1, starts[unit], keys);
    }
    rearrange(recording.covariates, std::ssize(recording.axes.covariates), starts[unit], keys);
  }
  for (std::int32_t unit = 0; unit < units; ++unit) {
    std::fill(recording.unit.begin() + starts[unit], recording.unit.begin() + starts[unit + 1], unit);
  }
  return std::nullopt;
}

}  // namespace vmp::neurons_eye::detail
