#include "recordings/tables/column_set.hpp"

#include <algorithm>
#include <memory>
#include <unordered_map>

#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {

ColumnSet::ColumnSet(std::string source, Index size) {
  source_ = std::move(source);
  size_ = size;
}

void ColumnSet::add(LazyColumn column) {
  if (std::ranges::count(names_, column.name) > 0) return;
  names_.push_back(column.name);
  columns_.push_back(std::move(column));
}

StoredValues ColumnSet::load(Index column) const {
  return one_per_row(columns_[column].load(), origin(column));
}

std::vector<LazyColumn> read_columns(Rows& rows, Index most_rows) {
  const auto values = std::make_shared<std::vector<StoredValues>>(rows.names().size());
  for (Index row = 0; rows.next(); ++row) {
    if (row >= most_rows)
      refuse(rows.place(), "there are more rows than the limit of {}. Check the file.", most_rows);
    for (Index column = 0; column < std::ssize(*values); ++column) {
      StoredValues& own = (*values)[column];
      own.texts.emplace_back(rows.label(column));
      own.is_single = own.is_single || rows.rounding(column) > 0;
    }
  }
  std::vector<LazyColumn> columns;
  for (std::size_t column = 0; column < values->size(); ++column) {
    const std::string& name = rows.names()[column];
    if (name.empty()) continue;
    columns.push_back({name, fmt::format("{}, column {}", rows.source(), name),
                       [values, column] { return (*values)[column]; }});
  }
  return columns;
}

StoredValues at_rows(const std::vector<std::string>& texts, const std::vector<Index>& rows) {
  StoredValues values;
  for (const Index row : rows) values.texts.push_back(row >= 0 && row < std::ssize(texts) ? texts[row] : "");
  return values;
}

std::vector<Index> rows_of_ids(const std::vector<std::string>& ids, const std::vector<std::string>& wanted) {
  std::unordered_map<std::string, Index> row_of_id;
  for (Index row = 0; row < std::ssize(ids); ++row) row_of_id[label_key(ids[row])] = row;
  std::vector<Index> rows;
  rows.reserve(wanted.size());
  for (const std::string& id : wanted) {
    const auto found = row_of_id.find(label_key(id));
    rows.push_back(found == row_of_id.end() ? -1 : found->second);
  }
  return rows;
}

}  // namespace vmp::neurons_eye::detail
