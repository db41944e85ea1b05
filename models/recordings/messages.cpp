#include "recordings/messages.hpp"

#include <algorithm>

namespace vmp::neurons_eye::detail {

std::string placed(std::string_view place, std::string_view text) {
  return place.empty() ? std::string(text) : fmt::format("{}: {}", place, text);
}

std::string line_place(std::string_view file, Index line) { return fmt::format("{}, line {}", file, line); }

std::string shown(std::string_view text) {
  constexpr std::size_t longest = 60;
  std::string result = "'";
  for (const unsigned char byte : text) {
    const bool starts_character = (byte & 0xC0) != 0x80;
    if (result.size() > longest && starts_character) return result + "...'";
    if (byte < ' ' || byte == 0x7F) {
      result += fmt::format("\\x{:02x}", byte);
    } else {
      result += static_cast<char>(byte);
    }
  }
  return result + "'";
}

std::string shown(const std::vector<std::string>& texts, std::size_t most) {
  if (texts.empty()) return "none";
  std::string list = shown(texts.front());
  for (std::size_t i = 1; i < std::min(texts.size(), most); ++i) list += ", " + shown(texts[i]);
  return texts.size() > most ? fmt::format("{} and {} more", list, texts.size() - most) : list;
}

std::string counted(Index number, std::string_view noun) {
  return fmt::format("{} {}{}", number, noun, number == 1 ? "" : "s");
}

}  // namespace vmp::neurons_eye::detail
