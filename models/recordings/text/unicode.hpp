#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace vmp::neurons_eye::detail {

/// As UTF-8, and as the replacement character if it is not one of Unicode's.
void append_character(char32_t character, std::string& text);

struct CleanText {
  std::string text;
  /// The position in the input of the first byte that was not UTF-8.
  std::optional<std::size_t> first_legacy_byte;
  /// Likewise for the first such byte that is unlikely to be Western European either.
  std::optional<std::size_t> first_unlikely_byte;
};

/// Makes valid UTF-8 of any bytes, so that labels which look alike compare equal: reads bytes that are not
/// UTF-8 as Windows-1252, joins letters with the marks that macOS stores apart (NFC), makes no-break spaces
/// plain, and drops byte-order marks.
CleanText clean_text(std::string_view bytes);

}  // namespace vmp::neurons_eye::detail
