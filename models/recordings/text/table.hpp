#pragma once

#include <filesystem>

#include "recordings/tables/rows.hpp"
#include "recordings/text/fields.hpp"
#include "recordings/text/row_block.hpp"
#include "recordings/text/text_stream.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// A delimited text file as people really save it, streamed. Blank rows are skipped.
class Table final : public Rows {
 public:
  /// The `expected` columns tell the header from any title above it. With none, it is the first line.
  Table(const std::filesystem::path& path, const std::vector<ColumnName>& expected,
        const ReadOptions& options);

  bool next() override;
  std::string_view label(Index column) override;
  double number(Index column) override;
  Index line() const override { return line_; }
  const char* line_noun() const override { return "line"; }
  std::vector<Index> columns_of_words() const override;

  /// For a table whose rows are known by their position: a row of empty fields is then not skipped.
  void keep_empty_rows() { keeps_empty_rows_ = true; }
  /// A guess from the file's size and its first rows; low for a gzipped file, and 0 for a pipe.
  Index likely_rows() const;

  /// The quick way: `peek` at the next rows as a block, if they make one, and read its columns. If that
  /// works, `take_block`, and `line` is then its first. If not, the rows are still there for `next`.
  bool peek_block();
  bool block_numbers(Index column, std::vector<double>& values) const {
    return block_.read_numbers(first_field_ + column, decimal_marks_[column] == '.', values);
  }
  bool block_labels(Index column, LabelSet& labels, std::vector<std::int32_t>& codes) const {
    return block_.read_labels(first_field_ + column, labels, codes);
  }
  void take_block();

 private:
  std::string_view field(Index column) const { return fields_[first_field_ + column]; }
  bool take_row();
  double unusual_number(Index column);
  bool column_shows_decimal_mark(char mark, Index column) const;
  void check_decimal_mark(char mark, Index column);
  [[noreturn]] void refuse_value(Index column, std::string_view problem) const;

  TextStream stream_;
  std::string text_;
  std::string_view unread_;  ///< The end of `text_`.
  Fields fields_;
  RowBlock block_;
  std::string respelled_;
  char delimiter_ = ',';
  Index first_field_ = 0;
  Index line_ = 0;
  Index next_line_ = 0;
  Index totals_ = 0;  ///< Rows that start with "Total".
  bool last_was_total_ = false, keeps_empty_rows_ = false;
  std::vector<char> decimal_marks_;  ///< Per column; 0 until one is seen.
};

}  // namespace vmp::neurons_eye::detail
