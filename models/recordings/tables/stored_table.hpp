#pragma once

#include <map>

#include "recordings/tables/rows.hpp"

namespace vmp::neurons_eye::detail {

/// The values of one array as text, in row-major order.
struct StoredValues {
  std::vector<std::string> texts{};
  Index width = 1;         ///< The product of all extents but the first.
  bool is_single = false;  ///< They are numbers with only single precision.
};

/// A number as a label: empty for NaN, and without the sign of a zero.
std::string number_text(double value);

/// One text for every `width` values, such as "10_5" for a position.
std::vector<std::string> joined_by_row(StoredValues values);

/// A table that is stored as an array per column, as in NWB and ALF. Only columns that are asked for are
/// read.
class StoredTable : public Rows {
 public:
  bool next() override { return ++row_ < size_; }
  std::string_view label(Index column) override { return loaded(column).texts[row_]; }
  double number(Index column) override { return number_in_label(column); }
  double rounding(Index column) override;
  Index line() const override { return row_ < size_ ? row_ : -1; }

  void rewind() { row_ = -1; }
  Index size() const { return size_; }
  const std::vector<std::string>& labels(Index column) { return loaded(column).texts; }

 protected:
  /// The column, with one text for each row.
  virtual StoredValues load(Index column) const = 0;
  /// Joins the values of each row, and refuses a column of another length than the table's.
  StoredValues one_per_row(StoredValues values, std::string_view where) const;

  Index size_ = 0;

 private:
  const StoredValues& loaded(Index column);

  Index row_ = -1;
  std::map<Index, StoredValues> columns_;
};

}  // namespace vmp::neurons_eye::detail
