#include "neurons_eye/readers/text/unicode.hpp"

#include <algorithm>
#include <array>

namespace vmp::neurons_eye::detail {
namespace {

struct Character {
  char32_t code;
  std::size_t bytes;
};

bool is_high(char byte) { return static_cast<unsigned char>(byte) >= 0x80; }

/// The character of two or more bytes that `text` starts with, if it is valid UTF-8.
std::optional<Character> decode(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text.front());
  const std::size_t bytes = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (lead < 0xC0 || lead > 0xF4 || text.size() < bytes) return std::nullopt;
  char32_t code = lead & (0x7F >> bytes);
  for (const char next : text.substr(1, bytes - 1)) {
    if ((next & 0xC0) != 0x80) return std::nullopt;
    code = code << 6 | (next & 0x3F);
  }
  constexpr std::array<char32_t, 5> smallest{0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xD800 && code <= 0xDFFF;
  if (code < smallest[bytes] || code > 0x10FFFF || surrogate) return std::nullopt;
  return Character{code, bytes};
}

void encode(char32_t code, std::string& text) {
  constexpr std::array<char32_t, 4> lead{0, 0xC0, 0xE0, 0xF0};
  const int trailing = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
  text += static_cast<char>(lead[trailing] | code >> 6 * trailing);
  for (int i = trailing - 1; i >= 0; --i) text += static_cast<char>(0x80 | (code >> 6 * i & 0x3F));
}

/// '?' for the five bytes that have no meaning.
char32_t from_windows_1252(unsigned char byte) {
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

std::optional<char32_t> with_accent(char letter, char32_t mark) {
  struct Accent {
    char32_t mark;
    std::string_view letters;
    std::u16string_view joined;
  };
  static constexpr std::array accents{
      Accent{0x300, "AEIOUaeiou", u"ÀÈÌÒÙàèìòù"},
      Accent{0x301, "ACEILNORSUYZaceilnorsuyz", u"ÁĆÉÍĹŃÓŔŚÚÝŹáćéíĺńóŕśúýź"},
      Accent{0x302, "ACEGHIJOSUWYaceghijosuwy", u"ÂĈÊĜĤÎĴÔŜÛŴŶâĉêĝĥîĵôŝûŵŷ"},
      Accent{0x303, "AINOUainou", u"ÃĨÑÕŨãĩñõũ"},
      Accent{0x308, "AEIOUYaeiouy", u"ÄËÏÖÜŸäëïöüÿ"},
      Accent{0x30A, "AUau", u"ÅŮåů"},
      Accent{0x30C, "CDELNRSTZcdelnrstz", u"ČĎĚĽŇŘŠŤŽčďěľňřšťž"},
      Accent{0x327, "CGKLNRSTcgklnrst", u"ÇĢĶĻŅŖŞŢçģķļņŗşţ"},
  };
  for (const Accent& accent : accents) {
    if (accent.mark != mark) continue;
    if (const auto at = accent.letters.find(letter); at != std::string_view::npos) return accent.joined[at];
  }
  return std::nullopt;
}

void append_clean(char32_t code, std::string& text) {
  constexpr char32_t byte_order_mark = 0xFEFF, no_break_space = 0xA0, narrow_no_break_space = 0x202F;
  if (code == byte_order_mark) return;
  if (code == no_break_space || code == narrow_no_break_space) code = U' ';
  if (const auto joined = text.empty() ? std::nullopt : with_accent(text.back(), code)) {
    text.pop_back();
    code = *joined;
  }
  encode(code, text);
}

}  // namespace

CleanText clean_text(std::string_view bytes) {
  CleanText clean;
  clean.text.reserve(bytes.size());
  for (std::size_t at = 0; at < bytes.size();) {
    if (!is_high(bytes[at])) {
      clean.text += bytes[at++];
    } else if (const auto character = decode(bytes.substr(at))) {
      append_clean(character->code, clean.text);
      at += character->bytes;
    } else {
      const char32_t code = from_windows_1252(bytes[at]);
      if (!clean.first_legacy_byte) clean.first_legacy_byte = at;
      if (!clean.first_unlikely_byte && !is_likely_western(code, bytes.substr(at))) {
        clean.first_unlikely_byte = at;
      }
      append_clean(code, clean.text);
      ++at;
    }
  }
  return clean;
}

}  // namespace vmp::neurons_eye::detail
