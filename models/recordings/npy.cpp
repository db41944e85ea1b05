// The format: "\x93NUMPY", two bytes of version, the header's length, the header as a Python dictionary
// such as {'descr': '<i8', 'fortran_order': False, 'shape': (290360,), }, and then the values.
#include "recordings/npy.hpp"

#include <algorithm>
#include <bit>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <fstream>
#include <optional>

#include "recordings/limits.hpp"
#include "recordings/messages.hpp"
#include "recordings/single_precision.hpp"
#include "recordings/text/unicode.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr std::uint64_t longest_header = 1 << 16;

struct ValueType {
  bool big_endian;
  char kind;  ///< 'i', 'u', 'f' or 'b', or for strings 'S' or 'U'.
  int bytes;

  bool is_text() const { return kind == 'S' || kind == 'U'; }
};

std::uint64_t bits_of(std::string_view bytes, bool big_endian) {
  std::uint64_t bits = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    bits = bits << 8 | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  }
  return bits;
}

std::int64_t integer_of(std::string_view bytes, const ValueType& type) {
  // An unsigned 64-bit value past 2^63 is a negative time that was cast, and wraps back here.
  const int unused_bits = type.kind == 'i' ? 64 - 8 * type.bytes : 0;
  return static_cast<std::int64_t>(bits_of(bytes, type.big_endian) << unused_bits) >> unused_bits;
}

double number_of(std::string_view bytes, const ValueType& type) {
  if (type.kind != 'f') return static_cast<double>(integer_of(bytes, type));
  const std::uint64_t bits = bits_of(bytes, type.big_endian);
  return type.bytes == 4 ? std::bit_cast<float>(static_cast<std::uint32_t>(bits))
                         : std::bit_cast<double>(bits);
}

double decimal_of(std::string_view bytes, const ValueType& type) {
  const double value = number_of(bytes, type);
  return type.kind == 'f' && type.bytes == 4 ? as_written(static_cast<float>(value)) : value;
}

std::string string_of(std::string_view bytes, const ValueType& type) {
  std::string text(type.kind == 'S' ? bytes : "");
  for (std::size_t at = 0; type.kind == 'U' && at < bytes.size(); at += 4)
    append_character(static_cast<char32_t>(bits_of(bytes.substr(at, 4), type.big_endian)), text);
  return std::string(trimmed(clean_text(text).text));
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

  std::vector<std::int64_t> integers() {
    const ValueType type = value_type(false);
    Index position = 0;
    return values<std::int64_t>(type, length(), [&](std::string_view bytes) {
      const double value = number_of(bytes, type);
      if (type.kind == 'f' && (value != std::floor(value) || std::abs(value) > 0x1p62))
        refuse(name_, "value {} is not a whole number. Save samples and cluster numbers, not seconds.",
               position);
      ++position;
      return type.kind == 'f' ? static_cast<std::int64_t>(value) : integer_of(bytes, type);
    });
  }

  std::vector<double> numbers() {
    const ValueType type = value_type(false);
    return values<double>(type, length(), [&](std::string_view bytes) { return decimal_of(bytes, type); });
  }

  StoredValues texts(Index limit) {
    const ValueType type = value_type(true);
    const Shape extents = shape();
    const Index rows = extents.empty() ? 1 : extents.front(), width = extents.size() < 2 ? 1 : extents[1];
    if (extents.size() > 2 || rows * width > limit) {
      refuse(name_, "the shape is {}. Save one or two dimensions, with at most {} values.",
             fmt::join(extents, " x "), limit);
    }
    std::vector<double> floats;
    std::vector<std::string> stored = values<std::string>(type, rows * width, [&](std::string_view bytes) {
      if (type.is_text()) return string_of(bytes, type);
      return type.kind == 'f' ? number_text(floats.emplace_back(decimal_of(bytes, type)))
                              : std::to_string(integer_of(bytes, type));
    });
    StoredValues result{{}, width, type.kind == 'f' && (type.bytes == 4 || were_single(floats))};
    // MATLAB saves column by column.
    const bool by_column = header_.find("'fortran_order':True") != std::string::npos;
    for (Index i = 0; i < rows * width; ++i)
      result.texts.push_back(std::move(stored[by_column ? i % width * rows + i / width : i]));
    return result;
  }

 private:
  template <class Value, class Convert>
  std::vector<Value> values(const ValueType& type, Index size, const Convert& convert) {
    constexpr Index block = 1 << 14;
    if (static_cast<std::uint64_t>(size) * type.bytes > left_) refuse_cut_off();
    std::vector<Value> result;
    result.reserve(size);
    while (std::ssize(result) < size) {
      const std::string bytes = take(std::min(block, size - std::ssize(result)) * type.bytes);
      for (std::size_t at = 0; at < bytes.size(); at += type.bytes)
        result.push_back(convert(std::string_view(bytes).substr(at, type.bytes)));
    }
    return result;
  }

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

  ValueType value_type(bool may_be_text) const {
    const std::string_view text = entry("'descr':'", '\'');
    if (text.size() >= 3 && text.size() <= 6 &&
        std::string_view("<>|=").find(text[0]) != std::string_view::npos && is_digits(text.substr(2))) {
      const int size = std::stoi(std::string(text.substr(2)));
      const ValueType type{text[0] == '>', text[1], text[1] == 'U' ? 4 * size : size};
      const bool wide = size == 4 || size == 8, narrow = size == 1 || size == 2;
      if (type.kind == 'f' ? wide : (type.kind == 'i' || type.kind == 'u') && (wide || narrow)) return type;
      if (may_be_text && (type.is_text() ? size > 0 : type.kind == 'b' && size == 1)) return type;
    }
    refuse(name_, "the values have type {}. Save them as numbers{}.", shown(text),
           may_be_text ? " or strings" : "");
  }

  Shape shape() const {
    Shape extents;
    for (std::string_view rest = entry("'shape':(", ')'); !rest.empty();) {
      std::uint64_t extent = 0;
      if (std::from_chars(rest.data(), rest.data() + rest.size(), extent).ec != std::errc()) refuse_header();
      if (extent > limits::spikes) {
        refuse(name_, "{} values are past the limit of {} spikes. Split the recording.", extent,
               limits::spikes);
      }
      extents.push_back(static_cast<Index>(extent));
      rest.remove_prefix(std::min(rest.find(','), rest.size() - 1) + 1);
    }
    return extents;
  }

  Index length() const {
    const Shape extents = shape();
    Index size = 1;
    for (const Index extent : extents) {
      if (extent != 1 && size != 1)
        refuse(name_, "the shape is {}. Save one value per spike.", fmt::join(extents, " x "));
      size *= extent;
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
  return NpyFile(path).integers();
}

std::vector<double> read_npy_numbers(const std::filesystem::path& path) { return NpyFile(path).numbers(); }

StoredValues read_npy_texts(const std::filesystem::path& path, Index limit) {
  return NpyFile(path).texts(limit);
}

}  // namespace vmp::neurons_eye::detail
