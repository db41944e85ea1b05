// Fits a recording of Neuropixels size through the library: 1,000 units, 30,000 bins, 10 repeats, K = 20.
// Prints the time and the peak memory. It needs about 6 GB.
#include <fmt/core.h>
#include <sys/resource.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <random>
#include <vmp/neurons_eye/analysis.hpp>
#include <vmp/neurons_eye/fit.hpp>

namespace {

using namespace vmp::neurons_eye;

constexpr int units = 1000, bins = 30'000, repeats = 10, true_features = 10;

/// The paper's synthetic experiment with milder gains. `simulate` would keep every noise gain, at 40 bytes
/// each.
Recording draw(std::vector<std::vector<double>>& features) {
  std::mt19937_64 random(1);
  std::uniform_real_distribution<> uniform;
  for (auto& on : features)
    for (int t = 1; t < bins; ++t) on[t] = uniform(random) < (on[t - 1] == 1 ? 0.95 : 0.02) ? 1 : 0;
  std::vector<double> noise(1 << 16);
  std::ranges::generate(noise, [&] { return std::gamma_distribution<>(10, 0.1)(random); });

  Recording recording;
  recording.axes = {.units = {}, .stimuli = {"movie"}, .stimulus_lengths = {bins}, .covariates = {}};
  for (int trial = 0; trial < repeats; ++trial) recording.trials.push_back(std::to_string(trial));
  for (auto* column : {&recording.unit, &recording.trial, &recording.time, &recording.count})
    column->reserve(units * bins * repeats);
  for (int unit = 0; unit < units; ++unit) {
    recording.axes.units.push_back(std::to_string(unit));
    std::vector<double> rate(bins, std::gamma_distribution<>(3, 4.0 / 30)(random));
    for (const auto& on : features) {
      const double gain = std::gamma_distribution<>(5, 0.2)(random);
      for (int t = 0; t < bins; ++t) rate[t] *= on[t] == 1 ? gain : 1;
    }
    for (int row = 0; row < repeats * bins; ++row) {
      recording.unit.push_back(unit);
      recording.trial.push_back(row / bins);
      recording.time.push_back(row % bins);
      recording.count.push_back(
          std::poisson_distribution<>(rate[row % bins] * noise[random() % noise.size()])(random));
    }
  }
  return recording;
}

}  // namespace

int main() {
  std::vector<std::vector<double>> truth(true_features, std::vector<double>(bins));
  Recording recording = draw(truth);
  const auto start = std::chrono::steady_clock::now();
  const Result result = fit(std::move(recording), {.features = 20, .checks = false, .calibration = false});
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;

  double worst = 1;
  for (const auto& on : truth) {
    double best = 0;
    for (vmp::Index k = 0; k < result.features_used(); ++k) {
      std::vector<double> found(bins);
      for (int t = 0; t < bins; ++t) found[t] = result.features(t, k);
      best = std::max(best, nmi(found, on));
    }
    worst = std::min(worst, best);
  }
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  fmt::print("{:.0f} s, {} sweeps, {:.1f} GB at the peak; {} features for {} true ones, worst NMI {:.3f}\n",
             elapsed.count(), result.sweeps, static_cast<double>(usage.ru_maxrss) * 1024e-9,
             result.features_used(), true_features, worst);
}
