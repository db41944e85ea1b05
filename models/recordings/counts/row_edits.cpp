#include "recordings/counts/row_edits.hpp"

#include <algorithm>

#include "recordings/counts/cell_values.hpp"
#include "recordings/counts/row_order.hpp"
#include "recordings/messages.hpp"

namespace vmp::neurons_eye::detail {
namespace {

template <class Value>
void keep_rows(std::vector<Value>& column, const std::vector<char>& keep) {
  const std::size_t width = column.size() / keep.size();
  std::size_t kept = 0;
  for (std::size_t row = 0; row < keep.size(); ++row) {
    if (!keep[row]) continue;
    for (std::size_t part = 0; part < width; ++part) column[kept++] = column[row * width + part];
  }
  column.resize(kept);
  if (2 * kept <= keep.size() * width) column.shrink_to_fit();
}

}  // namespace

void check_fits_memory(std::string_view source, Index rows, Index width) {
  if (rows <= limits::observations && rows * width <= limits::covariate_values) return;
  refuse(source,
         "{} observations with {} covariate values are past the limits of {} and {} for what is in memory at "
         "once. Use wider bins, or fewer units or covariates.",
         rows, rows * width, limits::observations, limits::covariate_values);
}

void renumber(std::vector<std::int32_t>& column, const std::vector<std::int32_t>& new_index) {
  Index unchanged = 0;
  while (unchanged < std::ssize(new_index) && new_index[unchanged] == unchanged) ++unchanged;
  if (unchanged == std::ssize(new_index)) return;
  for (std::int32_t& index : column) index = new_index[index];
}

std::vector<std::int32_t> keep_marked(std::vector<std::string>& labels, const std::vector<char>& marks) {
  std::vector<std::int32_t> new_index(labels.size(), -1);
  std::vector<std::string> kept;
  for (std::size_t index = 0; index < labels.size(); ++index) {
    if (!marks[index]) continue;
    new_index[index] = static_cast<std::int32_t>(kept.size());
    kept.push_back(std::move(labels[index]));
  }
  labels = std::move(kept);
  return new_index;
}

Index number_repeats(Recording& rows) {
  struct Seen {
    std::int32_t unit = -1;
    std::int32_t repeats = 0;
  };
  std::vector<Seen> seen(rows.axes.times());
  for (const Index row : rows_by_unit(rows)) {
    Seen& at_time = seen[rows.time[row]];
    if (at_time.unit != rows.unit[row]) at_time = {rows.unit[row], 0};
    rows.trial[row] = at_time.repeats++;
  }
  return std::ranges::max(rows.trial) + 1;
}

void drop_void_rows(Recording& rows) {
  std::vector<char> keep(rows.size());
  std::ranges::transform(rows.count, rows.unit, keep.begin(), [](std::int32_t count, std::int32_t unit) {
    return static_cast<char>(count != not_observed && unit >= 0);
  });
  if (std::ranges::find(keep, 0) == keep.end()) return;
  for (auto* column : {&rows.unit, &rows.time, &rows.trial, &rows.count}) keep_rows(*column, keep);
  keep_rows(rows.covariates, keep);
}

void separate_exposure(Recording& rows) {
  const Index width = std::ssize(rows.axes.covariates) - 1;
  std::vector<double>& values = rows.covariates;
  rows.exposure.resize(rows.size());
  for (Index row = 0; row < rows.size(); ++row) {
    for (Index i = 0; i < width; ++i) values[row * width + i] = values[row * (width + 1) + i];
    rows.exposure[row] = values[row * (width + 1) + width];
  }
  values.resize(rows.size() * width);
  values.shrink_to_fit();
}

}  // namespace vmp::neurons_eye::detail
