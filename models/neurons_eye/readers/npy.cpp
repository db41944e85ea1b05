// The format: "\x93NUMPY", two bytes of version, the header's length, the header as a Python dictionary
// such as {'descr': '<i8', 'fortran_order': False, 'shape': (290360,), }, and then the values.
#include "neurons_eye/readers/npy.hpp"

#include <algorithm>
#include <bit>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <fstream>
#include <optional>

#include "neurons_eye/readers/limits.hpp"
#include "neurons_eye/readers/messages.hpp"
#include "neurons_eye/readers/text/unicode.hpp"
#include "neurons_eye/readers/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr std::uint64_t longest_header = 1 << 16;

struct ValueType {
  bool big_endian;
  char kind;  ///< 'i', 'u' or 'f'.
  int bytes;
};

std::uint64_t bits_of(std::string_view bytes, bool big_endian) {
  std::uint64_t bits = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    bits = bits << 8 | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  }
  return bits;
}

std::optional<std::int64_t> whole_number(std::string_view bytes, const ValueType& type) {
  const std::uint64_t bits = bits_of(bytes, type.big_endian);
  if (type.kind == 'f') {
    const double value = type.bytes == 4 ? std::bit_cast<float>(static_cast<std::uint32_t>(bits))
                                         : std::bit_cast<double>(bits);
    if (value != std::floor(value) || std::abs(value) > 0x1p62) return std::nullopt;
    return static_cast<std::int64_t>(value);
  }
  // An unsigned 64-bit value past 2^63 is a negative time that was cast, and wraps back here.
  const int unused_bits = type.kind == 'i' ? 64 - 8 * type.bytes : 0;
  return static_cast<std::int64_t>(bits << unused_bits) >> unused_bits;
}

class NpyFile {
 public:
  explicit NpyFile(const std::filesystem::path& path) : name_(path.string()), in_(path, std::ios::binary) {
    if (!in_) refuse(name_, "cannot open: {}. Check the folder.", std::generic_category().message(errno));
    std::error_code unknown;
    left_ = std::filesystem::file_size(path, unknown);
    const std::string start = take(8);
    const int version = static_cast<unsigned char>(start[6]);
    if (!start.starts_with("\x93NUMPY") || version < 1 || version > 3) refuse_header();
    const std::uint64_t length = bits_of(take(version == 1 ? 2 : 4), false);
    if (length > longest_header) refuse_header();
    header_ = clean_text(take(length)).text;
    std::ranges::replace(header_, '"', '\'');
    std::erase_if(header_, is_blank);
  }

  std::vector<std::int64_t> values() {
    constexpr Index block = 1 << 14;
    const ValueType type = value_type();
    const Index size = length();
    if (static_cast<std::uint64_t>(size) * type.bytes > left_) refuse_cut_off();
    std::vector<std::int64_t> values;
    values.reserve(size);
    while (std::ssize(values) < size) {
      const std::string bytes = take(std::min(block, size - std::ssize(values)) * type.bytes);
      for (std::size_t at = 0; at < bytes.size(); at += type.bytes) {
        const auto value = whole_number(std::string_view(bytes).substr(at, type.bytes), type);
        if (!value) {
          refuse(name_, "value {} is not a whole number. Save samples and cluster numbers, not seconds.",
                 values.size());
        }
        values.push_back(*value);
      }
    }
    return values;
  }

 private:
  std::string take(std::size_t size) {
    std::string bytes(size, '\0');
    if (!in_.read(bytes.data(), static_cast<std::streamsize>(size))) refuse_cut_off();
    left_ -= size;
    return bytes;
  }

  /// The header's text between `opening` and the next `closing`.
  std::string_view entry(std::string_view opening, char closing) const {
    const std::size_t at = header_.find(opening);
    const std::size_t end = at == std::string::npos ? at : header_.find(closing, at + opening.size());
    if (end == std::string::npos) refuse_header();
    return std::string_view(header_).substr(0, end).substr(at + opening.size());
  }

  ValueType value_type() const {
    const std::string_view text = entry("'descr':'", '\'');
    if (text.size() == 3 && std::string_view("<>|=").find(text[0]) != std::string_view::npos) {
      const ValueType type{text[0] == '>', text[1], text[2] - '0'};
      const bool wide = type.bytes == 4 || type.bytes == 8, narrow = type.bytes == 1 || type.bytes == 2;
      if (type.kind == 'f' ? wide : (type.kind == 'i' || type.kind == 'u') && (wide || narrow)) return type;
    }
    refuse(name_, "the values have type {}. Save them as integers.", shown(text));
  }

  Index length() const {
    const std::string_view shape = entry("'shape':(", ')');
    Index size = 1;
    for (std::string_view rest = shape; !rest.empty();) {
      std::uint64_t extent = 0;
      if (std::from_chars(rest.data(), rest.data() + rest.size(), extent).ec != std::errc()) refuse_header();
      if (extent > limits::spikes) {
        refuse(name_, "{} values are past the limit of {} spikes. Split the recording.", extent,
               limits::spikes);
      }
      if (extent != 1 && size != 1) refuse(name_, "the shape is {}. Save one value per spike.", shown(shape));
      size *= static_cast<Index>(extent);
      rest.remove_prefix(std::min(rest.find(','), rest.size() - 1) + 1);
    }
    return size;
  }

  [[noreturn]] void refuse_header() const {
    refuse(name_, "this is not a NumPy file of plain numbers. Export it again from the spike sorter.");
  }
  [[noreturn]] void refuse_cut_off() const { refuse(name_, "the file is cut off. Copy it again."); }

  std::string name_;
  std::ifstream in_;
  std::uint64_t left_ = 0;  ///< Bytes.
  std::string header_;      ///< Without blanks.
};

}  // namespace

std::vector<std::int64_t> read_npy_integers(const std::filesystem::path& path) {
  return NpyFile(path).values();
}

}  // namespace vmp::neurons_eye::detail
