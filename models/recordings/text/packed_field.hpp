// A field of up to eight letters as one integer, which is compared and parsed without a branch for each.
#pragma once

#include <cstdint>
#include <string_view>

namespace vmp::neurons_eye::detail {

/// The letters in order of rising significance, with the last in the highest byte.
using PackedField = std::uint64_t;

inline constexpr std::uint64_t every_byte = 0x0101010101010101;

inline bool can_pack(std::string_view field) { return !field.empty() && field.size() <= sizeof(PackedField); }

inline PackedField packed(std::string_view field) {
  PackedField letters = 0;
  for (const unsigned char letter : field) letters = letters >> 8 | PackedField{letter} << 56;
  return letters;
}

/// The value of `size` digits, the usual field of a counts table. Negative for anything else.
inline int short_integer(PackedField letters, std::size_t size) {
  std::uint64_t digits = letters ^ ('0' * every_byte) << 8 * (sizeof letters - size);
  if (((digits | (digits + 6 * every_byte)) & 0xF0 * every_byte) != 0) return -1;
  // Neighbours join into numbers of 2, 4 and 8 digits.
  digits = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FF;
  digits = (digits * 100 + (digits >> 16)) & 0x0000FFFF0000FFFF;
  return static_cast<int>((digits * 10'000 + (digits >> 32)) & 0xFFFFFFFF);
}

}  // namespace vmp::neurons_eye::detail
