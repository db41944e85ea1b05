#pragma once

namespace vmp::detail::summaries {

/// The point of [low, high] at which `too_low` turns from true to false.
template <class Predicate>
double bisect(double low, double high, double tolerance, const Predicate& too_low) {
  constexpr int most_steps = 60;
  for (int step = 0; step < most_steps && high - low > tolerance; ++step) {
    const double middle = (low + high) / 2;
    (too_low(middle) ? low : high) = middle;
  }
  return (low + high) / 2;
}

}  // namespace vmp::detail::summaries
