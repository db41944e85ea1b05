// Times that were once 32-bit floats. An hour into a session those lie a quarter of a millisecond apart, so
// a trial of exactly 25 bins can come out a little short of that, or start before its unit's recording does.
#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <limits>
#include <span>

#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {

/// The most by which such a time can differ from the true one.
inline double single_rounding(double value) {
  return std::isfinite(value) ? std::abs(value) * std::numeric_limits<float>::epsilon() : 0;
}

/// The decimal that a float stands for. Merely widened, 0.7f is 0.69999999.
inline double as_written(float value) {
  std::array<char, 32> text{};
  const char* end = std::to_chars(text.data(), text.data() + text.size(), value).ptr;
  return plain_number({text.data(), end}).value_or(value);
}

/// Whether doubles were floats before they were saved. Round numbers such as 2.5 fit a float by chance.
inline bool were_single(std::span<const double> values) {
  const auto fits = [](double value) {
    return !std::isfinite(value) ||
           (std::abs(value) <= std::numeric_limits<float>::max() && value == static_cast<float>(value));
  };
  const auto is_round = [](double value) { return !(256 * value > std::floor(256 * value)); };
  return std::ranges::all_of(values, fits) && !std::ranges::all_of(values, is_round);
}

}  // namespace vmp::neurons_eye::detail
