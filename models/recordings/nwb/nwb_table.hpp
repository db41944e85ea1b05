// An NWB table is a group with a dataset per column. A ragged column "x" holds its rows end to end, and
// "x_index" the position at which each row ends.
#pragma once

#include "recordings/nwb/nwb_file.hpp"
#include "recordings/tables/stored_table.hpp"

namespace vmp::neurons_eye::detail {

/// The values of a ragged row, such as an epoch's tags, are joined by "+".
class NwbTable final : public StoredTable {
 public:
  /// The dataset `key` has one number per row.
  NwbTable(const NwbFile& file, const std::string& group, const std::string& key);

  const NwbFile& file() const { return file_; }
  std::string path(const std::string& column) const { return group_ + "/" + column; }
  bool is_ragged(const std::string& column) const;

  /// Where each row of a ragged column with this many `values` starts, and after them their end.
  std::vector<Index> row_starts(const std::string& column, Index values) const;
  /// The values of each row apart, whether the column is ragged or not.
  std::vector<std::vector<std::string>> lists(const std::string& column) const;

 private:
  StoredValues load(Index column) const override;

  const NwbFile& file_;
  std::string group_;
};

}  // namespace vmp::neurons_eye::detail
