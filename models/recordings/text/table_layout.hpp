// Finds out from a table's first lines how it was saved.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "recordings/tables/rows.hpp"

namespace vmp::neurons_eye::detail {

/// How many lines `find_layout` wants to see.
inline constexpr Index layout_lines = 200;

struct Layout {
  char delimiter = ',';
  std::vector<std::string> names;  ///< None if the text is blank.
  Index header_line = 0;           ///< From 1.
  Index header_end_line = 0;
  std::size_t body = 0;        ///< The position of the first row in the text.
  bool has_row_names = false;  ///< R's write.table puts them first, with no field in the header.
};

/// The header is the line, and the delimiter the character, that give the most of the `expected` names.
Layout find_layout(std::string_view text, const std::vector<ColumnName>& expected);

}  // namespace vmp::neurons_eye::detail
