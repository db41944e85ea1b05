// Text as one field of a CSV file.
#pragma once

#include <string>
#include <string_view>

namespace vmp::neurons_eye::detail {

/// Quotes the text if it needs it, and puts an apostrophe before one that a spreadsheet would run as a
/// formula, such as "=1+1". Numbers such as "-3" stay as they are. Our tables' reader undoes both.
std::string csv_field(std::string_view text);

/// The text of a field without the apostrophe that `csv_field` added.
std::string_view without_formula_guard(std::string_view text);

}  // namespace vmp::neurons_eye::detail
