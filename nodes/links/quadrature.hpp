// Expectations of smooth functions by the trapezoid rule, whose error falls exponentially with its step.
#pragma once

#include <algorithm>
#include <cmath>

#include "vmp/array.hpp"

namespace vmp::detail {

/// In deviations: how far the nodes of a Normal go, and how far apart they may lie.
inline constexpr double normal_reach = 7.2, widest_normal_step = 0.8;
inline constexpr double root_two_pi = 2.5066282746310002;
/// Evenly spaced nodes get no denser beyond this deviation.
inline constexpr double widest_even_deviation = 3;

/// Calls `visit(u, weight)` for evenly spaced nodes of a standard Normal u. They lie close enough for a
/// function of `deviation * u` that bends on a scale of 1, or of a third of a deviation if that is more.
template <class Visit>
void each_normal_node(double deviation, const Visit& visit) {
  const double density = deviation > 0.75 ? std::min(deviation, widest_even_deviation) / 0.75 : 1;
  const auto half = static_cast<int>(std::ceil(normal_reach / widest_normal_step * density));
  const double step = normal_reach / half, ratio = std::exp(-step * step);
  double weight = step / root_two_pi, fall = std::exp(-step * step / 2);
  visit(0.0, weight);
  for (int i = 1; i <= half; ++i, fall *= ratio) {
    weight *= fall;
    visit(i * step, weight);
    visit(-i * step, weight);
  }
}

/// Calls `visit(x, weight)` for nodes of a Normal x of any width, for a function that bends on a scale of 1
/// near 0 and ever more gently away from it. Those of a wide one are even in asinh(x / 12), so a few hundred
/// suffice.
template <class Visit>
void each_node_around_zero(double mean, double deviation, const Visit& visit) {
  constexpr double knee = 12, longest_step = 0.05;
  const double distance = std::hypot(knee, std::abs(mean) + 4 * deviation);
  // Far from 0 the function is nearly a polynomial.
  const bool is_far = std::abs(mean) > 100 * deviation;
  if (!(deviation > widest_even_deviation && std::isfinite(distance + mean)) || is_far) {
    return each_normal_node(deviation > widest_even_deviation ? 0 : deviation,
                            [&](double u, double weight) { visit(mean + deviation * u, weight); });
  }
  const double step = std::min(longest_step, 0.7 * deviation / distance);
  const double first = std::asinh((mean - normal_reach * deviation) / knee),
               last = std::asinh((mean + normal_reach * deviation) / knee);
  for (int i = 0; i <= (last - first) / step + 1; ++i) {
    const double growth = std::exp(first + i * step);
    const double x = knee * (growth - 1 / growth) / 2, spacing = step * knee * (growth + 1 / growth) / 2;
    const double u = (x - mean) / deviation;
    visit(x, spacing / deviation * std::exp(-u * u / 2) / root_two_pi);
  }
}

}  // namespace vmp::detail
