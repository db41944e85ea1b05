// Whether a recording is binned as a fit was. What either does not know counts as the same.
#pragma once

#include <cmath>

#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye::detail {

/// Widths such as 1 / 30 are typed with few digits.
inline bool same_bin_width(double given, double fitted) {
  return given == 0 || fitted == 0 || std::abs(given - fitted) <= 1e-4 * fitted;
}

inline bool same_origin(const Axes& given, const Axes& fitted) {
  return given.origin.empty() || fitted.origin.empty() || given.origin == fitted.origin;
}

}  // namespace vmp::neurons_eye::detail
