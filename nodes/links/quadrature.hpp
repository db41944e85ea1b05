// Expectations of smooth functions by the trapezoid rule, whose error falls exponentially with its step.
#pragma once

#include <algorithm>
#include <cmath>

#include "vmp/array.hpp"

namespace vmp::detail {

/// Calls `visit(u, weight)` for nodes of a standard Normal u. They lie close enough for a function of
/// `deviation * u` that bends on a scale of 1.
template <class Visit>
void each_normal_node(double deviation, const Visit& visit) {
  constexpr double reach = 7.2, widest_step = 0.8, root_two_pi = 2.5066282746310002;
  const auto half =
      static_cast<int>(std::ceil(reach / widest_step * std::clamp(deviation / 0.75, 1.0, 40.0)));
  const double step = reach / half, ratio = std::exp(-step * step);
  double weight = step / root_two_pi, fall = std::exp(-step * step / 2);
  visit(0.0, weight);
  for (int i = 1; i <= half; ++i, fall *= ratio) {
    weight *= fall;
    visit(i * step, weight);
    visit(-i * step, weight);
  }
}

}  // namespace vmp::detail
