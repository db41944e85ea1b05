// Columns of numbers as few bytes, for a temporary file. Each block of values is a straight line if it can
// be, as labels and times in order are, and otherwise offsets from its least in as few whole bytes as they
// need. That brings a usual row to a byte or two, and is many times faster than a general compressor.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail {

using PackedBytes = std::vector<std::byte>;

// These add to `bytes`.
void pack_column(std::span<const std::int32_t> values, PackedBytes& bytes);
/// For `width` values in each row.
void pack_columns(std::span<const double> values, Index width, PackedBytes& bytes);

// These fill as many `values` as were packed, and take what they read off the front of `bytes`.
void unpack_column(std::span<const std::byte>& bytes, std::span<std::int32_t> values);
void unpack_columns(std::span<const std::byte>& bytes, Index width, std::span<double> values);

}  // namespace vmp::neurons_eye::detail
