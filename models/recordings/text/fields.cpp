#include "recordings/text/fields.hpp"

#include <algorithm>

#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// The quote that closes the one at `open`, or `end`.
const char* closing_quote(const char* open, const char* end) {
  const char* quote = std::find(open + 1, end, '"');
  while (quote != end && quote[1] == '"') quote = std::find(quote + 2, end, '"');
  return quote;
}

}  // namespace

// The text's final "\n" ends every scan, so the inner loops need no other bound.
bool Fields::take_row(std::string_view& text, char delimiter) {
  if (text.empty()) return false;
  fields_.clear();
  unescaped_.clear();
  lines_ = 1;
  has_quotes_ = false;
  const auto is_padding = [delimiter](char c) { return is_blank(c) && c != delimiter; };
  const auto ends_field = [delimiter](char c) { return c == delimiter || c == '\n'; };
  const char* const end = text.data() + text.size();
  const char* at = text.data();
  do {
    // Blanks come first in ASCII, so one comparison, here and below, passes nearly every field.
    while (*at <= ' ' && (*at == ' ' || is_padding(*at))) ++at;  // A run of spaces is one delimiter.
    const char* const start = at;
    if (*start == '"') {
      const char* const close = closing_quote(start, end);
      if (close == end) return false;
      at = std::find_if_not(close + 1, end, is_padding);
      if (ends_field(*at)) {
        add_quoted({start + 1, close});
        continue;
      }
      at = start;  // The quotes are part of the text, as in: "Big" dog
    }
    while (!ends_field(*at)) ++at;
    const char* stop = at;
    while (stop != start && stop[-1] <= ' ' && is_blank(stop[-1])) --stop;
    fields_.emplace_back(start, stop);
  } while (*at++ != '\n');
  text = {at, end};
  return true;
}

void Fields::add_quoted(std::string_view inside) {
  has_quotes_ = true;
  lines_ += std::ranges::count(inside, '\n');
  if (std::ranges::find(inside, '"') == inside.end()) return fields_.push_back(inside);
  std::string& plain = unescaped_.emplace_front();
  for (std::size_t i = 0; i < inside.size(); i += inside[i] == '"' ? 2 : 1) plain += inside[i];
  fields_.emplace_back(plain);
}

}  // namespace vmp::neurons_eye::detail
