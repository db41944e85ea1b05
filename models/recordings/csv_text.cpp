#include "recordings/csv_text.hpp"

#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// Looks past apostrophes, so that a label which already starts with one gets another and reads back whole.
bool needs_guard(std::string_view text) {
  const std::size_t first = text.find_first_not_of("' \t\r\n");
  if (first == std::string_view::npos) return false;
  text.remove_prefix(first);
  return std::string_view("=+-@").find(text.front()) != std::string_view::npos && !plain_number(text);
}

}  // namespace

std::string csv_field(std::string_view text) {
  const std::string guard = needs_guard(text) ? "'" : "";
  // Semicolons and tabs too: a spreadsheet may split at them, and a formula could then start a cell.
  if (text.find_first_of(",;\t\"\r\n") == std::string_view::npos && trimmed(text) == text) {
    return guard + std::string(text);
  }
  std::string field = '"' + guard;
  for (const char c : text) field.append(c == '"' ? 2 : 1, c);
  return field + '"';
}

std::string_view without_formula_guard(std::string_view text) {
  return text.starts_with('\'') && needs_guard(text) ? text.substr(1) : text;
}

}  // namespace vmp::neurons_eye::detail
