#include "neurons_eye/readers/row_order.hpp"

#include <algorithm>
#include <numeric>
#include <span>

namespace vmp::neurons_eye::detail {
namespace {

std::int64_t key_within_unit(const Recording& recording, Index row) {
  return std::int64_t{recording.trial[row]} << 32 | recording.time[row];
}

bool precedes(const Recording& recording, Index a, Index b) {
  if (recording.unit[a] != recording.unit[b]) return recording.unit[a] < recording.unit[b];
  return key_within_unit(recording, a) < key_within_unit(recording, b);
}

/// Sorts copies of the keys, since the rows of a unit may lie all over the columns.
void sort_within_unit(const Recording& recording, std::span<std::uint32_t> rows) {
  if (std::ranges::is_sorted(rows, {}, [&](Index row) { return key_within_unit(recording, row); })) return;
  std::vector<std::pair<std::int64_t, std::uint32_t>> keyed(rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) keyed[i] = {key_within_unit(recording, rows[i]), rows[i]};
  std::sort(keyed.begin(), keyed.end());
  for (std::size_t i = 0; i < rows.size(); ++i) rows[i] = keyed[i].second;
}

}  // namespace

bool is_in_order(const Recording& recording) {
  for (Index row = 1; row < recording.size(); ++row) {
    if (!precedes(recording, row - 1, row)) return false;
  }
  return true;
}

RowList rows_by_unit(const Recording& recording) {
  std::vector<Index> next(recording.axes.units.size());
  for (const std::int32_t unit : recording.unit) ++next[unit];
  std::exclusive_scan(next.begin(), next.end(), next.begin(), Index{0});
  RowList rows(recording.size());
  for (Index row = 0; row < recording.size(); ++row) rows[next[recording.unit[row]]++] = row;
  return rows;
}

RowList rows_in_order(const Recording& recording) {
  RowList rows = rows_by_unit(recording);
  for (auto first = rows.begin(); first != rows.end();) {
    const auto same_unit = [&](Index row) { return recording.unit[row] == recording.unit[*first]; };
    const auto end = std::partition_point(first, rows.end(), same_unit);
    sort_within_unit(recording, {first, end});
    first = end;
  }
  return rows;
}

std::optional<std::array<Index, 2>> find_duplicate(const Recording& recording, const RowList& in_order) {
  const auto found =
      std::ranges::adjacent_find(in_order, [&](Index a, Index b) { return !precedes(recording, a, b); });
  if (found == in_order.end()) return std::nullopt;
  return std::array<Index, 2>{found[0], found[1]};
}

void select_rows(Recording& recording, const RowList& rows) {
  const Index size = std::ssize(rows);
  for (auto* column : {&recording.unit, &recording.time, &recording.trial, &recording.count}) {
    std::vector<std::int32_t> selected(size);
    for (Index i = 0; i < size; ++i) selected[i] = (*column)[rows[i]];
    *column = std::move(selected);
  }
  const Index width = std::ssize(recording.axes.covariates);
  std::vector<double> selected(width > 0 ? size : 0);
  for (Index covariate = 0; covariate < width; ++covariate) {
    for (Index i = 0; i < size; ++i) selected[i] = recording.covariates[rows[i] * width + covariate];
    for (Index i = 0; i < size; ++i) recording.covariates[i * width + covariate] = selected[i];
  }
  recording.covariates.resize(size * width);
}

}  // namespace vmp::neurons_eye::detail
