// Recordings with a known truth, and with nuisances that the default model leaves out.
#pragma once

#include <cmath>
#include <functional>
#include <random>

#include "vmp/neurons_eye/recording.hpp"

namespace vmp::test {

struct Population {
  int units = 20, stimuli = 3, repeats = 14, bins = 24;
  bool in_blocks = false;
  unsigned seed = 1;
  /// What multiplies a rate of 0.4 a bin.
  std::function<double(int unit, int trial, int stimulus, int bin)> gain = [](int, int, int, int) {
    return 1.0;
  };
  int spikes_per_burst = 1;

  neurons_eye::Recording draw() const {
    std::mt19937 random(seed);
    neurons_eye::Recording recording;
    for (int unit = 0; unit < units; ++unit) recording.axes.units.push_back("u" + std::to_string(unit));
    for (int s = 0; s < stimuli; ++s) recording.axes.stimuli.push_back("s" + std::to_string(s));
    recording.axes.stimulus_lengths.assign(stimuli, bins);
    for (int trial = 0; trial < stimuli * repeats; ++trial) {
      recording.trials.push_back(std::to_string(trial));
      const int stimulus = in_blocks ? trial / repeats : trial % stimuli;
      for (int cell = 0; cell < units * bins; ++cell) {
        recording.unit.push_back(cell / bins);
        recording.trial.push_back(trial);
        recording.time.push_back(stimulus * bins + cell % bins);
        const double rate = 0.4 * gain(cell / bins, trial, stimulus, cell % bins) / spikes_per_burst;
        recording.count.push_back(spikes_per_burst * std::poisson_distribution<>(rate)(random));
      }
    }
    return recording;
  }
};

/// A fixed number from 0 to 1 for each pair, as if drawn.
inline double scattered(int first, int second = 0) {
  const double wide = 43758.5453 * std::sin(12.9898 * first + 78.233 * second + 1);
  return wide - std::floor(wide);
}

inline bool responds(int stimulus, int bin) { return stimulus != 1 && bin >= 8 && bin < 18; }

}  // namespace vmp::test
