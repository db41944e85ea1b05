#include "poisson/layout/cells.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "vmp/error.hpp"

namespace vmp::detail {
namespace {

constexpr Index lanes = 8;
/// Vector passes over a grid stay quicker than lists down to this share of cells filled, and under it the
/// holes would cost too much memory.
constexpr Index most_cells_per_filled = 3;
constexpr Index cells_per_thread = 6000;

template <class Visit>
void each_observed(const Values& counts, const Visit& visit) {
  for (Index row = 0; row < counts.elements; ++row)
    if (!counts.is_missing(row)) visit(row);
}

}  // namespace

Partition::Partition(const Values& counts) : counts_(counts), class_of_label_{0} {
  for (Index row = 0; row < counts.elements && examples_.empty(); ++row)
    if (!counts.is_missing(row)) examples_.push_back(static_cast<std::int32_t>(row));
}

void Partition::split(const IndexMap& element, Index elements) {
  if (size() != 1) return split([&](Index row) { return element[row]; });
  // The first split shares the map's memory, and keeps the elements' order.
  std::vector<std::int32_t> example_of(elements, -1);
  each_observed(counts_, [&](Index row) { example_of[element[row]] = static_cast<std::int32_t>(row); });
  label_of_row_ = element;
  class_of_label_.resize(elements);
  examples_.clear();
  for (Index label = 0; label < elements; ++label) {
    class_of_label_[label] = static_cast<std::int32_t>(size());
    if (example_of[label] >= 0) examples_.push_back(example_of[label]);
  }
}

void Partition::split(const Key& key) {
  if (determines(key)) return;
  struct Entry {
    std::int32_t old_class, row;
    std::uint64_t key;
    auto order() const { return std::pair(old_class, key); }
  };
  std::vector<Entry> entries;
  each_observed(counts_, [&](Index row) {
    entries.push_back({static_cast<std::int32_t>((*this)[row]), static_cast<std::int32_t>(row), key(row)});
  });
  std::ranges::sort(entries, {}, &Entry::order);
  std::vector<std::int32_t> labels(counts_.elements);
  examples_.clear();
  for (std::size_t i = 0; i < entries.size(); ++i) {
    if (i == 0 || entries[i].order() != entries[i - 1].order()) examples_.push_back(entries[i].row);
    labels[entries[i].row] = static_cast<std::int32_t>(size() - 1);
  }
  label_of_row_ = IndexMap(std::move(labels));
  class_of_label_.resize(size());
  std::iota(class_of_label_.begin(), class_of_label_.end(), 0);
}

bool Partition::determines(const Key& key) const {
  std::vector<std::uint64_t> keys(size());
  std::ranges::transform(examples_, keys.begin(), key);
  for (Index row = 0; row < counts_.elements; ++row)
    if (!counts_.is_missing(row) && key(row) != keys[(*this)[row]]) return false;
  return true;
}

Cells::Cells(const Values& counts, const Partition& by_line, const Partition& by_column,
             const std::uint16_t* repeats_of_row)
    : lines(by_line.size()), columns(by_column.size()), padded((columns + lanes - 1) / lanes * lanes) {
  if (lines * padded <= most_cells_per_filled * counts.elements) {
    std::vector<char> filled(lines * padded);
    each_observed(counts, [&](Index row) { filled[by_line[row] * padded + by_column[row]] = 1; });
    dense = lines * padded <= most_cells_per_filled * std::count(filled.begin(), filled.end(), 1);
  }
  if (!dense) {
    std::vector<std::int32_t> ends(lines + 1);
    each_observed(counts, [&](Index row) { ++ends[by_line[row] + 1]; });
    std::partial_sum(ends.begin(), ends.end(), ends.begin());
    std::vector<std::int32_t> by_row(ends.back());
    each_observed(
        counts, [&](Index row) { by_row[ends[by_line[row]]++] = static_cast<std::int32_t>(by_column[row]); });
    line_starts = {0};
    for (Index line = 0; line < lines; ++line) {
      const auto begin = by_row.begin() + (line == 0 ? 0 : ends[line - 1]), end = by_row.begin() + ends[line];
      std::sort(begin, end);
      std::unique_copy(begin, end, std::back_inserter(column_of_cell));
      line_starts.push_back(static_cast<std::int32_t>(column_of_cell.size()));
      line_of_cell.resize(column_of_cell.size(), static_cast<std::int32_t>(line));
    }
  }
  spikes.resize(first_of(lines));
  repeats.resize(spikes.size());
  each_observed(counts, [&](Index row) {
    const Index cell = find(by_line[row], by_column[row]);
    if (*counts[row] > INT32_MAX - spikes[cell]) {
      throw InputError(
          fmt::format("the count at position {} and its repeats add up to over {}", row, INT32_MAX));
    }
    spikes[cell] += static_cast<std::int32_t>(*counts[row]);
    repeats[cell] += repeats_of_row ? repeats_of_row[row] : 1;
  });
}

Index Cells::find(Index line, Index column) const {
  if (dense) return line * padded + column;
  const auto begin = column_of_cell.begin();
  return std::lower_bound(begin + line_starts[line], begin + line_starts[line + 1], column) - begin;
}

Index Cells::grain() const {
  // Each block of lines has sums of its own for every column, which should cost little beside its cells.
  return std::max(cells_per_thread, 16 * padded) * lines / std::max<Index>(size(), 1);
}

}  // namespace vmp::detail
