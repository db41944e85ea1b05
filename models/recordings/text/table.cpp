#include "recordings/text/table.hpp"

#include <algorithm>

#include "recordings/csv_text.hpp"
#include "recordings/limits.hpp"
#include "recordings/text/packed_field.hpp"
#include "recordings/text/table_layout.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// Whether the mark could separate thousands, as in "1,234".
bool could_be_thousands(std::string_view text, char mark) {
  if (text.starts_with('-')) text.remove_prefix(1);
  if (text.size() < 5 || text.size() > 7 || text.front() == '0') return false;
  const std::size_t at = text.size() - 4;
  return text[at] == mark && is_digits(text.substr(0, at)) && is_digits(text.substr(at + 1));
}

std::string with_decimal_point(std::string_view text) {
  std::string result(text);
  std::ranges::replace(result, ',', '.');
  return result;
}

bool has_decimal_comma(std::string_view text) {
  return text.find(',') != std::string_view::npos && plain_number(with_decimal_point(text));
}

}  // namespace

Table::Table(const std::filesystem::path& path, const std::vector<ColumnName>& expected,
             const ReadOptions& options)
    : stream_(path, options.encoding, options.note) {
  source_ = stream_.name();
  const auto shows_layout = [this] {
    return std::ssize(text_) > limits::row_bytes || count_of('\n', text_) >= layout_lines;
  };
  while (!shows_layout() && stream_.append_lines(text_)) continue;
  Layout layout = find_layout(text_, expected);
  if (layout.names.empty()) refuse(source_, "the file is empty. It needs a header and rows below it.");
  names_ = std::move(layout.names);
  delimiter_ = layout.delimiter;
  line_ = layout.header_line;
  next_line_ = layout.header_end_line + 1;
  unread_ = std::string_view(text_).substr(layout.body);
  decimal_marks_.resize(names_.size());
  if (layout.has_row_names) {
    first_field_ = 1;
    remark(options.note, source_, "rows have one field more than the header; took the first for a row name.");
  }
}

bool Table::next() {
  // One empty field is a row only if it is in quotes, as pandas writes a missing value in a lone column.
  const auto is_skipped = [this] {
    return fields_.filled_size() == 0 && !(keeps_empty_rows_ && (fields_.size() > 1 || fields_.has_quotes()));
  };
  do {
    if (take_row()) continue;
    // Only the last row, and no other: "total" may also be an honest label.
    if (totals_ == 1 && last_was_total_)
      refuse(source_, "the last row looks like a row of totals. Remove it.");
    return false;
  } while (is_skipped());
  last_was_total_ = is_total(fields_[0]);
  totals_ += last_was_total_;
  const Index width = first_field_ + std::ssize(names_);
  if (fields_.size() < width) {
    refuse(place(), "the row has {}, but the header has {}. Complete or remove the row.",
           counted(fields_.size(), "field"), width);
  }
  if (fields_.filled_size() > width) {
    refuse(place(),
           "the row has {} fields, but the header has {}. Name every column, and put quotes around a value "
           "that holds {}.",
           fields_.filled_size(), width, shown(std::string(1, delimiter_)));
  }
  return true;
}

bool Table::peek_block() {
  if (unread_.empty()) {
    text_.clear();
    stream_.append_lines(text_);
    unread_ = text_;
  }
  return block_.split(unread_, delimiter_, first_field_ + std::ssize(names_));
}

void Table::take_block() {
  unread_.remove_prefix(block_.bytes());
  line_ = next_line_;
  next_line_ += block_.rows();
  last_was_total_ = false;
}

bool Table::take_row() {
  line_ = next_line_;
  while (!fields_.take_row(unread_, delimiter_)) {
    text_.erase(0, text_.size() - unread_.size());
    const bool more = std::ssize(text_) <= limits::row_bytes && stream_.append_lines(text_);
    unread_ = text_;
    if (text_.empty()) return false;
    if (!more) refuse(place(), "a quote opens here and never closes. Close or remove it.");
  }
  next_line_ += fields_.lines();
  return true;
}

std::string_view Table::label(Index column) {
  const std::string_view text = field(column);
  if (delimiter_ == ';' && has_decimal_comma(text)) return respelled_ = with_decimal_point(text);
  return without_formula_guard(text);
}

std::vector<Index> Table::columns_of_words() const {
  std::vector<char> has_word(names_.size()), has_number(names_.size());
  Fields ahead;
  for (std::string_view rest = unread_; ahead.take_row(rest, delimiter_);) {
    for (Index column = 0; column < std::min(std::ssize(names_), ahead.size() - first_field_); ++column) {
      const std::string_view text = ahead[first_field_ + column];
      if (has_number[column] || is_missing_number(text)) continue;
      (plain_number(with_decimal_point(trimmed(text))) ? has_number : has_word)[column] = 1;
    }
  }
  std::vector<Index> columns;
  for (Index column = 0; column < std::ssize(names_); ++column) {
    if (has_word[column] && !has_number[column]) columns.push_back(column);
  }
  return columns;
}

Index Table::likely_rows() const {
  std::error_code unknown;
  const auto bytes = static_cast<Index>(std::filesystem::file_size(source_, unknown));
  const Index row_bytes = std::ssize(unread_) / (count_of('\n', unread_) + 1);
  return unknown ? 0 : bytes / std::max(row_bytes, 2 * std::ssize(names_));
}

double Table::number(Index column) {
  const std::string_view text = field(column);
  if (const int integer = can_pack(text) ? short_integer(packed(text), text.size()) : -1; integer >= 0)
    return integer;
  if (decimal_marks_[column] == '.') {
    if (const auto value = plain_number(text)) return *value;
  }
  return unusual_number(column);
}

double Table::unusual_number(Index column) {
  constexpr std::string_view typographic_minus = "\xE2\x88\x92";
  std::string text(trimmed(field(column)));
  if (text.starts_with(typographic_minus)) text.replace(0, typographic_minus.size(), "-");

  if (const auto value = plain_number(with_decimal_point(text))) {
    // Where semicolons separate fields, a comma is the decimal mark, and "1.000" may be a thousand.
    const bool doubtful = delimiter_ == ';' ? could_be_thousands(text, '.') && text.ends_with("000")
                                            : could_be_thousands(text, ',');
    const std::size_t at = text.find_first_of(".,");
    if (doubtful && !decimal_marks_[column] && !column_shows_decimal_mark(text[at], column)) {
      refuse_value(column,
                   "may have a decimal mark or a thousands separator. Save the table with decimal "
                   "points and commas between fields, and without thousands separators");
    }
    if (at != std::string::npos) check_decimal_mark(text[at], column);
    return *value;
  }
  if (is_missing_number(text)) return missing;
  const std::string word = folded(text);
  if (word == "true" || word == "false") return word == "true";
  refuse_value(column,
               "is not a finite number. Write a plain one such as 1234.5, with no unit or thousands "
               "separator, or remove the row");
}

/// Looks ahead for a value such as "0,5", in which the mark cannot separate thousands.
bool Table::column_shows_decimal_mark(char mark, Index column) const {
  Fields ahead;
  for (std::string_view rest = unread_; ahead.take_row(rest, delimiter_);) {
    if (ahead.size() <= first_field_ + column) continue;
    const std::string_view text = ahead[first_field_ + column];
    const bool marked = text.find(mark) != std::string_view::npos && plain_number(with_decimal_point(text));
    if (marked && !could_be_thousands(text, mark)) return true;
  }
  return false;
}

void Table::check_decimal_mark(char mark, Index column) {
  char& usual = decimal_marks_[column];
  if (usual && usual != mark) {
    refuse_value(column, fmt::format("has '{}' where earlier rows have '{}'. Use one decimal mark, and no "
                                     "thousands separators",
                                     mark, usual));
  }
  usual = mark;
}

void Table::refuse_value(Index column, std::string_view problem) const {
  refuse(place(), "{} in the column {} {}.", shown(field(column)), shown(names_[column]), problem);
}

}  // namespace vmp::neurons_eye::detail
