#pragma once

#include <cstdint>

#include "vmp/neurons_eye/recording.hpp"
#include "vmp/neurons_eye/settings.hpp"

namespace vmp::neurons_eye {

/// An experiment to draw from the model. The defaults are the paper's synthetic experiment.
struct Experiment {
  int units = 100;
  int stimuli = 1;
  int bins = 10'000;  ///< Per stimulus.
  int repeats = 1;
  int features = 3;
  int covariates = 3;            ///< 0/1 Markov chains, like the features.
  bool real_covariates = false;  ///< Standard normal covariates instead.
  double bin_width = 1.0 / 30;

  GammaPrior baseline_hz{3, 0.25};
  GammaPrior gain{1, 1};
  GammaPrior covariate_gain{45, 45};

  Dynamics dynamics = Dynamics::markov;
  bool start_off = true;                         ///< Otherwise either state is as likely.
  double switch_on = 0.02, switch_off = 0.05;    ///< Per bin, if Markov.
  double dwell_median = 20, dwell_sigma = 0.25;  ///< Log-normal in bins, if semi-Markov.
  int max_dwell = 100;

  Noise noise = Noise::independent;
  /// s, the shape and rate of the noise. 0 means 10; or for a walk the bins of a trial but at least 50, so
  /// that its gain stays within bounds.
  double dispersion = 0;

  std::uint64_t seed = 1;
};

struct Simulation {
  Recording recording;
  Array features;        ///< Times x features: 0 or 1.
  Array baseline;        ///< Units: count per bin.
  Array gain;            ///< Units x features.
  Array covariate_gain;  ///< Units x covariates.
  Array noise;           ///< Observations: the noise gain of each. No values without noise.
};

Simulation simulate(const Experiment& experiment = {});

}  // namespace vmp::neurons_eye
