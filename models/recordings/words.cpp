#include "recordings/words.hpp"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

namespace vmp::neurons_eye::detail {
namespace {

/// With one digit before the point, as programs write it. "12e4" is more likely a name, and so is "0E5".
bool is_scientific(std::string_view digits, double value) {
  const std::size_t exponent = digits.find_first_of("eE");
  if (exponent == std::string_view::npos || std::min(exponent, digits.find('.')) != 1) return false;
  return value == 0 ? digits.find_first_of("123456789") == std::string_view::npos : digits.front() != '0';
}

std::string without_exponent(double value) {
  std::array<char, 400> text{};  // The longest double has 324 decimals.
  return {text.data(),
          std::to_chars(text.data(), text.data() + text.size(), value, std::chars_format::fixed).ptr};
}

}  // namespace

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

bool is_missing_number(std::string_view text) {
  return is_missing(text) || folded(text) == "null" || folded(text) == "none";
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

std::string label_key(std::string_view label) {
  const std::optional<double> value = is_digits(label) ? std::nullopt : plain_number(label);
  if (!value) return std::string(label);
  std::string digits(label.substr(label.starts_with('-') || label.starts_with('+') ? 1 : 0));
  if (is_scientific(digits, *value)) return without_exponent(*value + 0.0);
  if (digits.starts_with('.')) digits.insert(0, "0");
  if (digits.ends_with('.')) digits.pop_back();
  return (*value < 0 ? "-" : "") + std::string(without_zero_fraction(digits));
}

std::string joined_label(const std::vector<std::string>& parts, char separator) {
  if (std::ranges::all_of(parts, is_missing)) return "";
  if (parts.size() == 1) return parts.front();
  std::string label;
  for (const std::string& part : parts) label += separator + (is_missing(part) ? "NA" : label_key(part));
  return label.substr(1);
}

}  // namespace vmp::neurons_eye::detail
