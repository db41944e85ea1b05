// What the examples share: made-up data, text plots, and a check of what they claim.
#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <random>
#include <vmp/vmp.hpp>

/// Random numbers for making data.
class Dice {
 public:
  double uniform() { return std::uniform_real_distribution<>()(random_); }
  int below(int limit) { return std::uniform_int_distribution<>(0, limit - 1)(random_); }
  double normal(double mean = 0, double deviation = 1) {
    return std::normal_distribution<>(mean, deviation)(random_);
  }
  double gamma(double shape, double rate) { return std::gamma_distribution<>(shape, 1 / rate)(random_); }
  int poisson(double mean) { return std::poisson_distribution<>(mean)(random_); }

  /// Zeros and ones that start at 0, and change with the given probability at each step.
  std::vector<double> switches(int steps, double change) {
    std::vector<double> path{0};
    while (std::ssize(path) < steps) path.push_back(uniform() < change ? 1 - path.back() : path.back());
    return path;
  }

 private:
  std::mt19937_64 random_{1};
};

/// `size` values of an array, from position `first` on and `stride` apart.
inline std::vector<double> slice(const vmp::Array& values, vmp::Index first, vmp::Index size,
                                 vmp::Index stride = 1) {
  std::vector<double> result(size);
  for (vmp::Index i = 0; i < size; ++i) result[i] = values[first + i * stride];
  return result;
}

/// Prints up to 80 values as a line of bars.
inline void plot(const std::string& label, const vmp::Array& values) {
  const std::vector<double> shown = slice(values, 0, std::min<vmp::Index>(values.size(), 80));
  const auto [low, high] = std::ranges::minmax(shown);
  const char* const bars[] = {"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
  fmt::print("{:>14} ", label);
  for (const double value : shown)
    fmt::print("{}", bars[high > low ? std::lround(7 * (value - low) / (high - low)) : 0]);
  fmt::print("\n");
}

/// The root mean square difference.
inline double distance(const vmp::Array& left, const vmp::Array& right) {
  double total = 0;
  for (vmp::Index i = 0; i < left.size(); ++i) total += std::pow(left[i] - right[i], 2);
  return std::sqrt(total / static_cast<double>(left.size()));
}

/// The share of steps at which two paths of zeros and ones agree, with either taken as on.
inline double agreement(const vmp::Array& left, const vmp::Array& right) {
  const double differing = std::pow(distance(left, right), 2);
  return std::max(differing, 1 - differing);
}

/// Prints a claim, and ends the program with a failure if it is false.
inline void claim(bool holds, const std::string& text) {
  fmt::print("{} {}\n", holds ? "True:" : "FALSE:", text);
  if (!holds) std::exit(EXIT_FAILURE);
}
