#pragma once

#include <functional>

#include "recordings/tables/stored_table.hpp"

namespace vmp::neurons_eye::detail {

struct LazyColumn {
  std::string name;
  std::string origin;  ///< The file or dataset, for messages.
  std::function<StoredValues()> load;
};

/// One table of columns that lie in several places, such as the files of an ALF object.
class ColumnSet final : public StoredTable {
 public:
  ColumnSet(std::string source, Index size);

  /// Does nothing if a column has that name already.
  void add(LazyColumn column);
  const std::string& origin(Index column) const { return columns_[column].origin; }

 private:
  StoredValues load(Index column) const override;
  /// A row here need not be the same row of that file.
  std::string place_of(Index column) const override { return origin(column); }

  std::vector<LazyColumn> columns_;
};

/// Reads the rest of a table. A column without a name is left out.
std::vector<LazyColumn> read_columns(Rows& rows, Index most_rows);

/// The texts of these rows, and an empty one for a row that is not there.
StoredValues at_rows(const std::vector<std::string>& texts, const std::vector<Index>& rows);

/// The row of each of the `wanted` labels among the `ids`, or -1.
std::vector<Index> rows_of_ids(const std::vector<std::string>& ids, const std::vector<std::string>& wanted);

}  // namespace vmp::neurons_eye::detail
