#include "recordings/stored/packed_columns.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <type_traits>

namespace vmp::neurons_eye::detail {
namespace {

constexpr Index block_values = 256;

template <class Value>
void put_bytes(const Value* values, Index size, PackedBytes& bytes) {
  const auto* const first = reinterpret_cast<const std::byte*>(values);
  bytes.insert(bytes.end(), first, first + size * sizeof(Value));
}

template <class Value>
void take_bytes(std::span<const std::byte>& bytes, Value* values, Index size) {
  std::memcpy(values, bytes.data(), size * sizeof(Value));
  bytes = bytes.subspan(size * sizeof(Value));
}

/// Calls `visit` with a zero of the unsigned type of that size.
template <class Visit>
void with_offset_type(std::uint8_t bytes, const Visit& visit) {
  if (bytes == 1) return visit(std::uint8_t{});
  if (bytes == 2) return visit(std::uint16_t{});
  if (bytes == 4) return visit(std::uint32_t{});
  visit(std::uint64_t{});
}

/// Writes the size of an offset, which is 0 for a line; the base; and then the step or the offsets.
/// Differences are unsigned, so that they may wrap around.
template <class Signed>
void pack_block(const Signed* values, Index size, PackedBytes& bytes) {
  using Bits = std::make_unsigned_t<Signed>;
  const auto rise = [values](Index i) {
    return static_cast<Bits>(values[i]) - static_cast<Bits>(values[i - 1]);
  };
  const Bits step = size > 1 ? rise(1) : 0;
  Bits bends = 0;
  for (Index i = 1; i < size; ++i) bends |= rise(i) ^ step;
  if (bends == 0) {
    bytes.push_back(std::byte{0});
    put_bytes(values, 1, bytes);
    return put_bytes(&step, 1, bytes);
  }
  Signed least = values[0], most = least;
  for (Index i = 1; i < size; ++i) {
    least = std::min(least, values[i]);
    most = std::max(most, values[i]);
  }
  const auto base = static_cast<Bits>(least);
  const auto range_bits = static_cast<unsigned>(std::bit_width(static_cast<Bits>(most) - base));
  const auto offset_bytes = static_cast<std::uint8_t>(std::bit_ceil((range_bits + 7) / 8));
  put_bytes(&offset_bytes, 1, bytes);
  put_bytes(&base, 1, bytes);
  with_offset_type(offset_bytes, [&]<class Offset>(Offset) {
    std::array<Offset, block_values> offsets;
    for (Index i = 0; i < size; ++i) offsets[i] = static_cast<Offset>(static_cast<Bits>(values[i]) - base);
    put_bytes(offsets.data(), size, bytes);
  });
}

template <class Signed>
void unpack_block(std::span<const std::byte>& bytes, Signed* values, Index size) {
  using Bits = std::make_unsigned_t<Signed>;
  std::uint8_t offset_bytes = 0;
  Bits base = 0;
  take_bytes(bytes, &offset_bytes, 1);
  take_bytes(bytes, &base, 1);
  if (offset_bytes == 0) {
    Bits step = 0;
    take_bytes(bytes, &step, 1);
    for (Index i = 0; i < size; ++i, base += step) values[i] = static_cast<Signed>(base);
    return;
  }
  with_offset_type(offset_bytes, [&bytes, values, size, base]<class Offset>(Offset) {
    std::array<Offset, block_values> offsets;
    take_bytes(bytes, offsets.data(), size);
    for (Index i = 0; i < size; ++i) values[i] = static_cast<Signed>(base + offsets[i]);
  });
}

template <class Visit>
void each_block(Index rows, const Visit& visit) {
  for (Index first = 0; first < rows; first += block_values)
    visit(first, std::min(block_values, rows - first));
}

}  // namespace

void pack_column(std::span<const std::int32_t> values, PackedBytes& bytes) {
  each_block(std::ssize(values), [&](Index first, Index size) { pack_block(&values[first], size, bytes); });
}

void unpack_column(std::span<const std::byte>& bytes, std::span<std::int32_t> values) {
  each_block(std::ssize(values), [&](Index first, Index size) { unpack_block(bytes, &values[first], size); });
}

void pack_columns(std::span<const double> values, Index width, PackedBytes& bytes) {
  std::array<std::int64_t, block_values> bits{};
  for (Index column = 0; column < width; ++column) {
    each_block(std::ssize(values) / width, [&](Index first, Index size) {
      for (Index i = 0; i < size; ++i)
        bits[i] = std::bit_cast<std::int64_t>(values[(first + i) * width + column]);
      pack_block(bits.data(), size, bytes);
    });
  }
}

void unpack_columns(std::span<const std::byte>& bytes, Index width, std::span<double> values) {
  std::array<std::int64_t, block_values> bits{};
  for (Index column = 0; column < width; ++column) {
    each_block(std::ssize(values) / width, [&](Index first, Index size) {
      unpack_block(bytes, bits.data(), size);
      for (Index i = 0; i < size; ++i) values[(first + i) * width + column] = std::bit_cast<double>(bits[i]);
    });
  }
}

}  // namespace vmp::neurons_eye::detail
