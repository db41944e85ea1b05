#include "poisson/layout/bundles.hpp"

#include <algorithm>
#include <numeric>
#include <string_view>
#include <unordered_map>

#include "poisson/layout/layout.hpp"

namespace vmp::detail {

Bundles::Bundles(const Layout& layout) : cells_(layout.cells->size()) {
  if (layout.fine_cells) {
    bundle_fine_cells(layout);
    return;
  }
  pattern_of_.resize(layout.counts.elements, -1);
  for (Index row = 0; row < layout.counts.elements; ++row)
    if (!layout.counts.is_missing(row)) pattern_of_[row] = static_cast<std::int32_t>(layout.cell_at(row));
  if (bundle_by_element(layout)) return;
  for (const Source& term : layout.by_row) elements_.push_back(term.of_row);
}

void Bundles::bundle_fine_cells(const Layout& layout) {
  const Cells& fine = *layout.fine_cells;
  std::vector<std::vector<std::int32_t>> elements(layout.by_row.size(),
                                                  std::vector<std::int32_t>(fine.size()));
  pattern_of_.resize(fine.size());
  columns_.resize(fine.size());
  line_starts_.resize(layout.cells->lines + 1);
  // Fine lines were split from the lines, and so are in their order.
  for (Index fine_line = 0; fine_line < fine.lines; ++fine_line) {
    const Index row = layout.fine_lines->example(fine_line), line = (*layout.lines)[row];
    const Index first = fine.first_of(fine_line), end = fine.first_of(fine_line + 1);
    for (Index cell = first; cell < end; ++cell) {
      // A hole has no weight, so any cell of the line will do for it.
      const bool is_hole = fine.repeats[cell] == 0;
      columns_[cell] = fine.dense ? static_cast<std::int32_t>(cell - first) : fine.column_of_cell[cell];
      pattern_of_[cell] = static_cast<std::int32_t>(is_hole ? layout.cells->first_of(line)
                                                            : layout.cells->find(line, columns_[cell]));
      for (std::size_t t = 0; t < elements.size(); ++t)
        elements[t][cell] = static_cast<std::int32_t>(layout.by_row[t].of_row[row]);
    }
    line_starts_[line + 1] = static_cast<std::int32_t>(end);
  }
  for (std::vector<std::int32_t>& each : elements) elements_.emplace_back(std::move(each));
}

/// Makes a bundle of each element of the term with most elements. False if the other terms vary within those,
/// or if it would save too little work.
bool Bundles::bundle_by_element(const Layout& layout) {
  const Source& largest = *std::ranges::max_element(layout.by_row, {}, &Source::elements);
  const Index rows = layout.counts.elements, size = largest.elements;
  if (2 * size > rows) return false;
  std::vector<std::vector<std::int32_t>> elements(layout.by_row.size(), std::vector<std::int32_t>(size));
  std::vector<std::int32_t> ends(size + 1);
  for (Index row = 0; row < rows; ++row) {
    if (pattern_of_[row] < 0) continue;
    const Index bundle = largest.of_row[row];
    const bool is_first = ends[bundle + 1]++ == 0;
    for (std::size_t t = 0; t < elements.size(); ++t) {
      const auto element = static_cast<std::int32_t>(layout.by_row[t].of_row[row]);
      if (std::exchange(elements[t][bundle], element) != element && !is_first) return false;
    }
  }
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<std::int32_t> cells(ends.back());
  for (Index row = 0; row < rows; ++row)
    if (pattern_of_[row] >= 0) cells[ends[largest.of_row[row]]++] = pattern_of_[row];

  std::unordered_map<std::string_view, std::int32_t> known;  // By the bytes of a pattern's cells.
  pattern_of_ = std::vector<std::int32_t>(size, -1);
  pattern_starts_ = {0};
  for (Index bundle = 0; bundle < size; ++bundle) {
    std::int32_t *const begin = cells.data() + (bundle == 0 ? 0 : ends[bundle - 1]), *const end =
                                                                                         cells.data() +
                                                                                         ends[bundle];
    if (begin == end) continue;
    std::sort(begin, end);
    const auto [entry, is_new] = known.try_emplace(
        {reinterpret_cast<const char*>(begin), (end - begin) * sizeof(*begin)}, known.size());
    pattern_of_[bundle] = entry->second;
    if (!is_new) continue;
    pattern_cells_.insert(pattern_cells_.end(), begin, end);
    pattern_starts_.push_back(static_cast<std::int32_t>(pattern_cells_.size()));
  }
  for (std::vector<std::int32_t>& each : elements) elements_.emplace_back(std::move(each));
  return true;
}

template <class Visit>
void Bundles::each(const Factors& factors, Index left_out, const Visit& visit) const {
  const auto run = [&](const auto& product) {
    const std::int32_t* pattern_of = pattern_of_.data();
    const double* noise = factors.noise;
    for (Index bundle = 0, size = std::ssize(pattern_of_); bundle < size; ++bundle)
      if (pattern_of[bundle] >= 0)
        visit(bundle, pattern_of[bundle], product(bundle) * (noise ? noise[bundle] : 1));
  };
  const Index terms = std::ssize(elements_);
  if (factors.products && left_out < 0)
    return run([products = factors.products](Index b) { return products[b]; });
  if (terms == 1 && left_out == 0) return run([](Index) { return 1.0; });
  if (terms == 1)
    return run([means = factors.means[0], element = elements_[0]](Index b) { return means[element[b]]; });
  run([&](Index bundle) {
    double product = 1;
    for (Index t = 0; t < terms; ++t)
      if (t != left_out) product *= factors.means[t][elements_[t][bundle]];
    return product;
  });
}

Column Bundles::products(const std::vector<const double*>& means) const {
  Column result = Column::Zero(std::ssize(pattern_of_));
  each({means}, -1, [&](Index bundle, Index, double product) { result[bundle] = product; });
  return result;
}

Column Bundles::sums_by_cell(const Factors& factors) const {
  Column by_pattern = Column::Zero(pattern_starts_.empty() ? cells_ : std::ssize(pattern_starts_) - 1);
  each(factors, -1, [&](Index, Index pattern, double product) { by_pattern[pattern] += product; });
  if (pattern_starts_.empty()) return by_pattern;
  Column sums = Column::Zero(cells_);
  for (Index pattern = 0; pattern < by_pattern.size(); ++pattern)
    for (Index i = pattern_starts_[pattern]; i < pattern_starts_[pattern + 1]; ++i)
      sums[pattern_cells_[i]] += by_pattern[pattern];
  return sums;
}

void Bundles::send(const Factors& factors, Index term, const Column& rate, double* message) const {
  Column by_pattern = Column::Zero(std::max<Index>(std::ssize(pattern_starts_) - 1, 0));
  for (Index pattern = 0; pattern < by_pattern.size(); ++pattern)
    for (Index i = pattern_starts_[pattern]; i < pattern_starts_[pattern + 1]; ++i)
      by_pattern[pattern] += rate[pattern_cells_[i]];
  const double* rates = pattern_starts_.empty() ? rate.data() : by_pattern.data();
  each(factors, term, [=, element = elements_[term]](Index bundle, Index pattern, double product) {
    message[element[bundle]] -= rates[pattern] * product;
  });
}

}  // namespace vmp::detail
