// What a bin's number and a count may be, wherever they come from. `place` is called only for a message.
#pragma once

#include <cmath>
#include <cstdint>
#include <string>

#include "recordings/limits.hpp"

namespace vmp::neurons_eye::detail {

/// Stands for the count of a row that only tells that its bin exists.
inline constexpr std::int32_t not_observed = -1;

[[noreturn]] void refuse_bin(const std::string& place, double value);
[[noreturn]] void refuse_count(const std::string& place, double value);

inline bool is_whole_within(double value, Index least, Index most) {
  return value >= static_cast<double>(least) && value <= static_cast<double>(most) &&
         value == static_cast<std::int32_t>(value);
}

inline bool is_bin(double value) { return is_whole_within(value, -limits::bin_number, limits::bin_number); }
inline bool is_count_or_missing(double value) {
  return is_whole_within(value, 0, limits::count) || std::isnan(value);
}

template <class Place>
std::int32_t as_bin(double value, const Place& place) {
  if (!is_bin(value)) refuse_bin(place(), value);
  return static_cast<std::int32_t>(value);
}

template <class Place>
std::int32_t as_count(double value, const Place& place) {
  if (!is_count_or_missing(value)) refuse_count(place(), value);
  return std::isnan(value) ? not_observed : static_cast<std::int32_t>(value);
}

}  // namespace vmp::neurons_eye::detail
