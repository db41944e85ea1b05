#include "recordings/text/text_stream.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <utility>

#include "recordings/limits.hpp"
#include "recordings/text/unicode.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

using namespace std::string_view_literals;

/// Reads grow to this size, which still fits the processor's cache.
constexpr unsigned largest_read = 1 << 18;

void refuse_other_formats(std::string_view start, const std::string& name) {
  constexpr std::array<std::array<std::string_view, 2>, 10> signatures{{
      {"PK\3\4", "an Excel workbook or a zip archive"},
      {"\xD0\xCF\x11\xE0", "an Excel workbook"},
      {"MATLAB 5.0 MAT", "a MATLAB file"},
      {"MATLAB 7.3 MAT", "a MATLAB file"},
      {"\x89HDF", "an HDF5 file"},
      {"\x93NUMPY", "a NumPy array (for Kilosort's output, give the whole folder)"},
      {"PAR1\x15", "a Parquet file that is cut off, gzipped or in a pipe"},
      {"BZh91AY", "compressed with bzip2"},
      {"\3757zXZ", "compressed with xz"},
      {"\x28\xB5\x2F\xFD", "compressed with zstd"},
  }};
  for (const auto& [signature, kind] : signatures) {
    if (start.starts_with(signature)) {
      refuse(name, "this is {}, not a text table. Save the table as CSV, plain or gzipped.", kind);
    }
  }
}

/// The encoding that the first bytes give away, or "".
std::string evident_encoding(std::string_view start) {
  if (start.starts_with("\xEF\xBB\xBF")) return "UTF-8";
  if (start.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (start.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (start.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (start.starts_with("\xFE\xFF")) return "UTF-16BE";
  // Without a mark, UTF-16 shows in a header's ASCII letters.
  if (start.size() >= 4 && start[0] && !start[1] && start[2] && !start[3]) return "UTF-16LE";
  if (start.size() >= 4 && !start[0] && start[1] && !start[2] && start[3]) return "UTF-16BE";
  return "";
}

void unify_line_ends(std::string& text) {
  if (text.find('\r') == std::string::npos) return;
  char* out = text.data();
  char previous = 0;
  for (const char c : text) {
    if (c != '\n' || previous != '\r') *out++ = c == '\r' ? '\n' : c;
    previous = c;
  }
  text.resize(out - text.data());
}

bool is_ascii(std::string_view text) {
  unsigned char bits = 0;  // No early exit, so that the loop is vectorised.
  for (const char c : text) bits |= c;
  return bits < 0x80;
}

}  // namespace

TextStream::TextStream(const std::filesystem::path& path, const std::string& encoding, Note note)
    : name_(path.string()),
      note_(std::move(note)),
      file_(name_),
      converter_(nullptr, [](void* converter) { iconv_close(static_cast<iconv_t>(converter)); }) {
  read_bytes();
  refuse_other_formats(bytes_, name_);
  const std::string evident = evident_encoding(bytes_);
  if (evident != "UTF-8") start_converting(evident.empty() ? encoding : evident);
  decode_bytes();
}

bool TextStream::append_lines(std::string& text) {
  while (!at_end_ && whole_lines_size() == 0) {
    if (std::ssize(decoded_) > limits::row_bytes) {
      refuse(place_after(""), "the line is longer than the limit of {} MiB. Check that this is a text table.",
             limits::row_bytes >> 20);
    }
    read_bytes();
    decode_bytes();
  }
  if (decoded_.empty()) return false;
  const std::size_t size = at_end_ ? decoded_.size() : whole_lines_size();
  std::string lines = std::exchange(decoded_, decoded_.substr(size));
  lines.resize(size);
  unify_line_ends(lines);
  if (!lines.ends_with('\n')) lines += '\n';
  if (!is_ascii(lines)) clean(lines);
  lines_ += count_of('\n', lines);
  text = text.empty() ? std::move(lines) : std::move(text) + lines;
  return true;
}

void TextStream::read_bytes() {
  const std::size_t kept = bytes_.size();
  bytes_.resize(kept + read_size_);
  const std::size_t size = file_.read(bytes_.data() + kept, read_size_);
  bytes_.resize(kept + size);
  if (!file_.fault().empty()) {
    refuse(place_after(decoded_ + bytes_), "the gzip data is {}. Copy or compress the file again.",
           file_.fault());
  }
  at_end_ = size < read_size_;
  read_size_ = std::min(2 * read_size_, largest_read);
}

void TextStream::start_converting(const std::string& encoding) {
  if (encoding.empty()) return;
  iconv_t converter = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<std::intptr_t>(converter) == -1) {
    refuse(name_, "the encoding {} is not known. Give --encoding a name that `iconv -l` lists.",
           shown(encoding));
  }
  converter_.reset(converter);
  encoding_ = encoding;
}

void TextStream::decode_bytes() {
  if (!converter_) {
    decoded_ += bytes_;
    return bytes_.clear();
  }
  const auto converter = static_cast<iconv_t>(converter_.get());
  std::string converted(4 * bytes_.size() + 16, '\0');
  char *in = bytes_.data(), *out = converted.data();
  std::size_t in_left = bytes_.size(), out_left = converted.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  const bool character_continues = in_left > 0 && errno == EINVAL && !at_end_;
  if (at_end_) iconv(converter, nullptr, nullptr, &out, &out_left);
  decoded_.append(converted.data(), out);
  if (in_left > 0 && !character_continues) {
    refuse(place_after(decoded_), "the text is not valid {}. Name its encoding with --encoding.", encoding_);
  }
  bytes_.erase(0, bytes_.size() - in_left);
}

std::size_t TextStream::whole_lines_size() const {
  std::string_view text = decoded_;
  if (text.ends_with('\r')) text.remove_suffix(1);  // Its "\n" may come with the next read.
  const std::size_t last = text.find_last_of("\r\n");
  return last == std::string_view::npos ? 0 : last + 1;
}

void TextStream::clean(std::string& lines) {
  CleanText result = clean_text(lines);
  if (result.first_unlikely_byte) {
    refuse(place_after(lines.substr(0, *result.first_unlikely_byte)),
           "the text is not UTF-8, and its encoding cannot be told. Save it as UTF-8, or name its code page, "
           "as in --encoding cp1251 (Cyrillic), gbk (Chinese), cp932 (Japanese) or cp949 (Korean).");
  }
  if (result.first_legacy_byte && !std::exchange(noted_code_page_, true)) {
    remark(note_, place_after(lines.substr(0, *result.first_legacy_byte)),
           "the text is not UTF-8, so it was read as Windows-1252. If labels look wrong, give --encoding.");
  }
  lines = std::move(result.text);
}

std::string TextStream::place_after(std::string_view ahead) const {
  return line_place(name_, lines_ + count_of('\n', ahead) + 1);
}

}  // namespace vmp::neurons_eye::detail
