#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace vmp::neurons_eye {

/// How long a feature stays in a state: a geometric time, or a log-normal one.
enum class Dynamics { markov, semi_markov };
/// What has a noise gain of its own: nothing; each count; each unit in each trial; each unit as a walk within
/// a trial; each trial, for all units; each unit as a walk across trials.
enum class Noise { none, independent, trial, autocorrelated, shared, drift };
/// The posterior of a Gamma's learned shape: by quadrature, or by the paper's bound.
enum class ShapeRule { exact, stirling };
/// How features are found: by the feature search, or by sweeps from random starts.
enum class Search { grow, random };

struct GammaPrior {
  double shape;
  double rate;
  bool operator==(const GammaPrior&) const = default;
};

/// Dirichlet weights of a feature's first state.
struct StartPrior {
  double off;
  double on;
  bool operator==(const StartPrior&) const = default;
};

/// Dirichlet weights of each row of a feature's transition matrix.
struct TransitionPrior {
  double stay;
  double change;
  bool operator==(const TransitionPrior&) const = default;
};

/// Normal-Gamma prior on the mean and precision of the log dwell time, in bins.
struct DwellPrior {
  double mean;
  double precision_scale;
  double shape;
  double rate;
  bool operator==(const DwellPrior&) const = default;
};

/// An empty prior takes a default that depends on the data or on other settings.
struct Priors {
  GammaPrior baseline_shape{1, 0.1};                  ///< c0
  std::optional<GammaPrior> baseline_inverse_mean{};  ///< d0; Gamma(1, mean count per bin)
  GammaPrior gain_shape{2, 1e-4};                     ///< c
  std::optional<GammaPrior> gain_inverse_mean{};      ///< d; Gamma(units, units)
  GammaPrior covariate_gain{11, 10};                  ///< beta
  GammaPrior dispersion{1, 0.01};                     ///< s
  std::optional<StartPrior> start{};                  ///< (1, 1)
  std::optional<TransitionPrior> transition{};        ///< (11, 1), or (1, 1) between semi-Markov dwells
  DwellPrior dwell{2.5, 0.1, 2, 1};

  bool operator==(const Priors&) const = default;
};

struct Settings {
  int features = 10;  ///< The most features to use.
  Dynamics dynamics = Dynamics::markov;
  int max_dwell = 100;  ///< In bins.
  Noise noise = Noise::independent;
  bool start_off = false;  ///< Features are off in each stimulus's first bin.
  ShapeRule shape = ShapeRule::exact;
  Priors priors{};

  Search search = Search::grow;
  int restarts = 0;         ///< 0 means 1 for `grow` and 10 for `random`.
  double tolerance = 1e-6;  ///< On the relative change of the ELBO in a sweep; 0 runs every sweep.
  int max_sweeps = 1000;    ///< For each run to convergence.
  std::uint64_t seed = 1;
  int threads = 0;  ///< 0 means every core. Results do not depend on it.

  /// Test the features on held-out trials, and see whether they recur from another seed.
  bool checks = true;
  /// Further kinds of noise, which multiply the rate beside `noise`. A fit moves `shared` and `drift` here.
  std::vector<Noise> more_noise{};
  /// Once the features are found, add each unit's own response in each bin of each stimulus.
  bool private_responses = false;
  /// Widen the intervals of the units and their rates by linear response.
  bool calibration = true;

  bool operator==(const Settings&) const = default;
};

}  // namespace vmp::neurons_eye
