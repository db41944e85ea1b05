#include "recordings/text/unicode.hpp"

#include <utf8proc.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <memory>

namespace vmp::neurons_eye::detail {
namespace {

bool is_high(char byte) { return static_cast<unsigned char>(byte) >= 0x80; }

const utf8proc_uint8_t* as_bytes(std::string_view text) {
  return reinterpret_cast<const utf8proc_uint8_t*>(text.data());
}

/// '?' for the five bytes that have no meaning.
utf8proc_int32_t from_windows_1252(unsigned char byte) {
  constexpr std::u16string_view unlike_latin_1 = u"€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ";
  return byte < 0xA0 ? unlike_latin_1[byte - 0x80] : byte;
}

/// Western words have an accent here and there, while other scripts fill whole words with high bytes.
/// The florin's byte leads the katakana of Shift JIS.
bool is_likely_western(char32_t code, std::string_view from_here) {
  constexpr std::size_t run = 4;
  const bool long_run = from_here.size() >= run && std::ranges::all_of(from_here.substr(0, run), is_high);
  return !long_run && code != U'?' && code != U'ƒ';
}

void append_clean(utf8proc_int32_t code, std::string& text) {
  constexpr utf8proc_int32_t byte_order_mark = 0xFEFF, no_break_space = 0xA0, narrow_no_break_space = 0x202F;
  if (code == byte_order_mark) return;
  append_character(code == no_break_space || code == narrow_no_break_space ? ' ' : code, text);
}

/// Valid UTF-8 in Unicode's normal form C.
std::string composed(std::string_view text) {
  utf8proc_uint8_t* bytes = nullptr;
  const utf8proc_ssize_t size =
      utf8proc_map(as_bytes(text), std::ssize(text), &bytes,
                   static_cast<utf8proc_option_t>(UTF8PROC_STABLE | UTF8PROC_COMPOSE));
  if (size < 0) throw std::bad_alloc();
  const std::unique_ptr<void, void (*)(void*)> owner(bytes, [](void* memory) { std::free(memory); });
  return {bytes, bytes + size};
}

}  // namespace

void append_character(char32_t character, std::string& text) {
  constexpr utf8proc_int32_t replacement = 0xFFFD;
  const auto code = static_cast<utf8proc_int32_t>(character);
  std::array<utf8proc_uint8_t, 4> encoded{};
  const auto size = utf8proc_encode_char(utf8proc_codepoint_valid(code) ? code : replacement, encoded.data());
  text.append(encoded.begin(), encoded.begin() + size);
}

CleanText clean_text(std::string_view bytes) {
  constexpr utf8proc_int32_t first_combining_mark = 0x300;  // Text that stays below it is already composed.
  CleanText clean;
  clean.text.reserve(bytes.size());
  bool may_compose = false;
  for (std::size_t at = 0; at < bytes.size();) {
    if (!is_high(bytes[at])) {
      clean.text += bytes[at++];
      continue;
    }
    const std::string_view rest = bytes.substr(at);
    utf8proc_int32_t code = 0;
    const utf8proc_ssize_t size = utf8proc_iterate(as_bytes(rest), std::ssize(rest), &code);
    if (size < 0) {
      code = from_windows_1252(rest.front());
      if (!clean.first_legacy_byte) clean.first_legacy_byte = at;
      if (!clean.first_unlikely_byte && !is_likely_western(code, rest)) clean.first_unlikely_byte = at;
    }
    may_compose = may_compose || code >= first_combining_mark;
    append_clean(code, clean.text);
    at += std::max<utf8proc_ssize_t>(size, 1);
  }
  if (may_compose) clean.text = composed(clean.text);
  return clean;
}

}  // namespace vmp::neurons_eye::detail
