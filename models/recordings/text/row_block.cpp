#include "recordings/text/row_block.hpp"

#include <array>
#include <bit>
#include <cstring>

#include "recordings/text/packed_field.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr std::size_t block_bytes = 1 << 13;  // With its columns, it stays in the first-level cache.

/// Eight letters, the first in the lowest byte.
using Word = std::uint64_t;
static_assert(std::endian::native == std::endian::little);

Word word_at(const char* letters) {
  Word word = 0;
  std::memcpy(&word, letters, sizeof word);
  return word;
}

constexpr std::size_t span_bytes = 64;

/// A bit for each letter of a span that ends a field.
std::uint64_t field_ends(const char* span, char delimiter) {
  std::array<char, span_bytes> flags{};
  for (std::size_t i = 0; i < span_bytes; ++i)
    flags[i] = static_cast<char>((span[i] == delimiter) | (span[i] == '\n'));
  std::uint64_t ends = 0;
  // The product gathers the lowest bits of a word's bytes in its top byte.
  for (std::size_t i = 0; i < span_bytes; i += sizeof(Word))
    ends |= word_at(&flags[i]) * 0x0102040810204080 >> 56 << i;
  return ends;
}

/// As `packed`, in one read that may run past the field's end.
PackedField packed_at_once(std::string_view field) {
  return word_at(field.data()) << 8 * (sizeof(Word) - field.size());
}

bool read_other_number(std::string_view field, bool has_decimal_points, double& value) {
  const std::optional<double> number = plain_number(field);
  value = number.value_or(missing);
  return number ? has_decimal_points || field.find('.') == std::string_view::npos : is_missing(field);
}

/// Without padding, a formula's guard, or what may be a decimal comma.
bool is_plain_label(std::string_view field, char delimiter) {
  return !field.empty() && !is_blank(field.front()) && !is_blank(field.back()) && field.front() != '\'' &&
         (delimiter != ';' || field.find(',') == std::string_view::npos);
}

}  // namespace

template <class Visit>
bool RowBlock::all_fields(Index column, Visit visit) const {
  // Copies, which stay in registers whatever `visit` writes.
  const char* const text = text_.data();
  const Index rows = rows_, width = width_;
  const bool has_quotes = has_quotes_;
  const std::uint32_t* const starts = starts_.data() + column;
  for (Index row = 0; row < rows; ++row) {
    std::string_view field(text + starts[row * width], text + starts[row * width + 1] - 1);
    if (has_quotes && field.starts_with('"')) field = field.substr(1, field.size() - 2);
    if (!visit(row, field)) return false;
  }
  return true;
}

bool RowBlock::split(std::string_view text, char delimiter, Index width) {
  if (delimiter == ' ') return false;  // A run of spaces is one delimiter.
  const std::size_t size = text.substr(0, block_bytes).rfind('\n') + 1;
  padded_.assign(text.substr(0, size)).append(span_bytes, '\0');
  text_ = {padded_.data(), size};
  delimiter_ = delimiter;
  width_ = width;
  has_quotes_ = text_.find('"') != std::string_view::npos;
  const Index fields = find_fields();
  rows_ = fields / width;
  return rows_ > 0 && has_whole_rows(fields) && (!has_quotes_ || quotes_are_plain(fields)) &&
         all_fields(
             0, [](Index, std::string_view field) { return field.size() < 5 || !is_total(trimmed(field)); });
}

Index RowBlock::find_fields() {
  starts_.resize(block_bytes + 1);
  std::uint32_t* next = starts_.data() + 1;
  const std::string_view text = text_;
  const char delimiter = delimiter_;
  for (std::uint32_t at = 0; at < text.size(); at += span_bytes) {
    for (std::uint64_t ends = field_ends(text.data() + at, delimiter); ends != 0; ends &= ends - 1)
      *next++ = at + 1 + std::countr_zero(ends);
  }
  return next - starts_.data() - 1;
}

bool RowBlock::has_whole_rows(Index fields) const {
  if (fields != rows_ * width_ || count_of('\n', text_) != rows_) return false;
  for (Index row = 1; row <= rows_; ++row)
    if (text_[starts_[row * width_] - 1] != '\n') return false;
  return true;
}

bool RowBlock::quotes_are_plain(Index fields) const {
  Index enclosing = 0;
  for (Index i = 0; i < fields; ++i) {
    const std::uint32_t first = starts_[i], end = starts_[i + 1] - 1;
    if (text_[first] == '"' && end >= first + 2 && text_[end - 1] == '"') enclosing += 2;
  }
  return enclosing == count_of('"', text_);
}

bool RowBlock::read_numbers(Index column, bool has_decimal_points, std::vector<double>& values) const {
  values.resize(rows_);
  return all_fields(column, [has_decimal_points, out = values.data()](Index row, std::string_view field) {
    const int integer = can_pack(field) ? short_integer(packed_at_once(field), field.size()) : -1;
    out[row] = integer;
    return integer >= 0 || read_other_number(field, has_decimal_points, out[row]);
  });
}

bool RowBlock::read_labels(Index column, LabelSet& labels, std::vector<std::int32_t>& codes) const {
  codes.resize(rows_);
  return all_fields(column, [&, out = codes.data()](Index row, std::string_view field) {
    // A leading NUL would be lost in a word.
    const PackedField word = can_pack(field) && field.front() != '\0' ? packed_at_once(field) : 0;
    std::int32_t code = word == 0 ? -1 : labels.recall(word);
    if (code < 0) {
      if (!is_plain_label(field, delimiter_)) return false;
      code = labels.add(field);
      if (word != 0) labels.remember(word, code);
    }
    out[row] = code;
    return true;
  });
}

}  // namespace vmp::neurons_eye::detail
