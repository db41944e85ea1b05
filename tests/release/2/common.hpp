// What plugins.cpp needs beside the library.
#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <random>
#include <vmp/vmp.hpp>

class Dice {
 public:
  double uniform() { return std::uniform_real_distribution<>()(random_); }
  double normal(double mean, double deviation) {
    return std::normal_distribution<>(mean, deviation)(random_);
  }

 private:
  std::mt19937_64 random_{1};
};

inline void claim(bool holds, const std::string& text) {
  if (holds) return;
  fmt::print(stderr, "broken: {}\n", text);
  std::exit(EXIT_FAILURE);
}
