#include "neurons_eye/readers/words.hpp"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace vmp::neurons_eye::detail {

bool is_digits(std::string_view text) { return !text.empty() && std::ranges::all_of(text, is_digit); }

std::ptrdiff_t count_of(char letter, std::string_view text) {
  constexpr std::size_t stretch = 240;  // Its count fits a byte, so a vector holds many.
  std::ptrdiff_t total = 0;
  for (std::size_t first = 0; first < text.size(); first += stretch) {
    unsigned char count = 0;
    for (const char c : text.substr(first, stretch)) count += c == letter ? 1 : 0;
    total += count;
  }
  return total;
}

std::string_view trimmed(std::string_view text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

std::string folded(std::string_view name) {
  std::string result(trimmed(name));
  for (char& c : result) {
    if (c >= 'A' && c <= 'Z') c += 'a' - 'A';
    if (c == ' ' || c == '.' || c == '-') c = '_';
  }
  return result;
}

bool is_missing(std::string_view text) {
  constexpr std::array<std::string_view, 6> spellings{"", "na", "nan", "n/a", "#n/a", "<na>"};
  return std::ranges::find(spellings, folded(text)) != spellings.end();
}

std::optional<double> plain_number(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  if (text.empty()) return std::nullopt;
  double value = 0;
  const char* end = text.data() + text.size();
  const auto result = fast_float::from_chars(text.data(), end, value);
  if (result.ec != std::errc() || result.ptr != end || !std::isfinite(value)) return std::nullopt;
  return value;
}

std::string_view without_zero_fraction(std::string_view label) {
  if (!label.ends_with('0')) return label;
  const std::size_t point = label.find_last_not_of('0');
  if (point == std::string_view::npos || label[point] != '.') return label;
  const std::string_view whole = label.substr(0, point);
  return is_digits(whole.substr(whole.starts_with('-') ? 1 : 0)) ? whole : label;
}

}  // namespace vmp::neurons_eye::detail
