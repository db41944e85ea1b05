// Reading a column of many rows at once takes a third of the time of reading row by row. A block takes only
// what needs no care, and never refuses: `Table` reads anything else, and words the errors.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "recordings/counts/label_set.hpp"

namespace vmp::neurons_eye::detail {

class RowBlock {
 public:
  /// Splits some whole lines from the front of `text`. False unless each has `width` fields, with quotes only
  /// around whole ones, and none looks like a row of totals.
  bool split(std::string_view text, char delimiter, Index width);

  Index rows() const { return rows_; }
  Index bytes() const { return std::ssize(text_); }

  /// Each is false if a field of the column is not plain. Numbers may be missing, and may have a decimal
  /// point if that is known to be one.
  bool read_numbers(Index column, bool has_decimal_points, std::vector<double>& values) const;
  bool read_labels(Index column, LabelSet& labels, std::vector<std::int32_t>& codes) const;

 private:
  /// Calls `visit(row, field)` until that returns false, and returns whether it never did.
  template <class Visit>
  bool all_fields(Index column, Visit visit) const;
  /// Returns the number of fields.
  Index find_fields();
  bool has_whole_rows(Index fields) const;
  bool quotes_are_plain(Index fields) const;

  std::string padded_;  ///< The text and then zeros, so that reads may run past a field's end.
  std::string_view text_;
  std::vector<std::uint32_t> starts_;  ///< Of each field, and then the end of the text.
  char delimiter_ = ',';
  Index width_ = 0, rows_ = 0;
  bool has_quotes_ = false;
};

}  // namespace vmp::neurons_eye::detail
