#include "recordings/tables/stored_table.hpp"

#include <cmath>

#include "recordings/single_precision.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {

std::string number_text(double value) { return std::isnan(value) ? "" : fmt::format("{}", value + 0.0); }

std::vector<std::string> joined_by_row(StoredValues values) {
  if (values.width <= 1) return std::move(values.texts);
  std::vector<std::string> rows;
  for (auto first = values.texts.begin(); values.texts.end() - first >= values.width; first += values.width) {
    rows.push_back(joined_label({first, first + values.width}, '_'));
  }
  return rows;
}

double StoredTable::rounding(Index column) {
  return loaded(column).is_single ? single_rounding(number(column)) : 0;
}

StoredValues StoredTable::one_per_row(StoredValues values, std::string_view where) const {
  // MATLAB may save a column as a row.
  if (std::ssize(values.texts) == size_ && values.width == size_) values.width = 1;
  const bool is_single = values.is_single;
  std::vector<std::string> rows = joined_by_row(std::move(values));
  if (std::ssize(rows) == size_) return {std::move(rows), 1, is_single};
  refuse(where, "there are {} for {}. The column must have one value per row.",
         counted(std::ssize(rows), "value"), counted(size_, "row"));
}

const StoredValues& StoredTable::loaded(Index column) {
  const auto found = columns_.find(column);
  return found != columns_.end() ? found->second : columns_.emplace(column, load(column)).first->second;
}

}  // namespace vmp::neurons_eye::detail
