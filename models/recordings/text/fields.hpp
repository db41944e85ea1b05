#pragma once

#include <forward_list>
#include <string>
#include <string_view>
#include <vector>

#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail {

/// One row of delimited text, without its quotes and the blanks around its fields.
class Fields {
 public:
  /// Splits the first row of `text`, which is empty or ends in "\n", and removes it from `text`. Returns
  /// false and leaves `text` alone if it has no whole row. The fields point into the text.
  bool take_row(std::string_view& text, char delimiter);

  Index size() const { return std::ssize(fields_); }
  std::string_view operator[](Index position) const { return fields_[position]; }

  /// The size without the empty fields at the end; 0 for a blank row.
  Index filled_size() const {
    Index filled = size();
    while (filled > 0 && fields_[filled - 1].empty()) --filled;
    return filled;
  }

  /// More than 1 if a quoted field holds a line break.
  Index lines() const { return lines_; }
  bool has_quotes() const { return has_quotes_; }

 private:
  void add_quoted(std::string_view inside);

  std::vector<std::string_view> fields_;
  std::forward_list<std::string> unescaped_;
  Index lines_ = 0;
  bool has_quotes_ = false;
};

}  // namespace vmp::neurons_eye::detail
