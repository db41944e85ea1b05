// Usage: bench_neuropixels FOLDER UNITS REPEATS
//
// Writes a recording of Neuropixels size, a unit at a time: 30,000 bins of the paper's synthetic experiment
// with ten features and milder gains. The counts go to four tables, as from four days, beside
// true_features.csv.
#include <fmt/os.h>

#include <algorithm>
#include <cstdio>
#include <random>
#include <stdexcept>
#include <string>
#include <vector>

namespace {

constexpr int bins = 30'000, true_features = 10, days = 4;

using Features = std::vector<std::vector<int>>;

Features draw_features(std::mt19937_64& random) {
  Features features(true_features, std::vector<int>(bins));
  for (auto& on : features)
    for (int t = 1; t < bins; ++t)
      on[t] = std::bernoulli_distribution(on[t - 1] ? 0.95 : 0.02)(random) ? 1 : 0;
  return features;
}

void write_features(const Features& features, const std::string& path) {
  auto file = fmt::output_file(path);
  for (int t = 0; t < bins; ++t)
    for (int k = 0; k < true_features; ++k)
      file.print("{}{}", features[k][t], k + 1 < true_features ? ',' : '\n');
}

std::vector<double> draw_rates(const Features& features, std::mt19937_64& random) {
  std::vector<double> rate(bins, std::gamma_distribution<>(3, 4.0 / 30)(random));
  for (const auto& on : features) {
    const double gain = std::gamma_distribution<>(5, 0.2)(random);
    for (int t = 0; t < bins; ++t) rate[t] *= on[t] ? gain : 1;
  }
  return rate;
}

void write_recording(const std::string& folder, int units, int repeats) {
  std::mt19937_64 random(1);
  const Features features = draw_features(random);
  write_features(features, folder + "/true_features.csv");
  std::vector<double> noise(1 << 16);
  std::ranges::generate(noise, [&] { return std::gamma_distribution<>(10, 0.1)(random); });

  for (int day = 0; day < days; ++day) {
    auto file = fmt::output_file(fmt::format("{}/day{}.csv", folder, day + 1), fmt::buffer_size = 1 << 20);
    file.print("unit,trial,time,count\n");
    for (int unit = units * day / days; unit < units * (day + 1) / days; ++unit) {
      std::mt19937_64 own(unit + 2);  // So that a unit's rates do not depend on the repeats.
      const std::vector<double> rate = draw_rates(features, own);
      for (int row = 0; row < repeats * bins; ++row) {
        const int count = std::poisson_distribution<>(rate[row % bins] * noise[own() % noise.size()])(own);
        file.print("{},{},{},{}\n", unit, row / bins, row % bins, count);
      }
    }
  }
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 4) throw std::invalid_argument("Usage: bench_neuropixels FOLDER UNITS REPEATS");
  write_recording(argv[1], std::stoi(argv[2]), std::stoi(argv[3]));
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
