#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "vmp/infer.hpp"
#include "vmp/neurons_eye/recording.hpp"
#include "vmp/neurons_eye/settings.hpp"
#include "vmp/outline.hpp"

namespace vmp::neurons_eye {

/// The posterior of positive quantities, as arrays of one shape.
struct Estimate {
  Array mean;
  Array lower;  ///< The 2.5% quantile.
  Array upper;  ///< The 97.5% quantile.
  Array mean_log;
  Array variance_log;  ///< Under mean field: calibration changes only the quantiles.

  bool operator==(const Estimate&) const = default;
};

/// The fitted counts with repeats pooled: one entry per observed (time, unit), sorted in that order.
struct PooledCounts {
  std::vector<std::int32_t> time;
  std::vector<std::int32_t> unit;
  std::vector<std::int32_t> repeats;
  std::vector<float> spikes;

  bool operator==(const PooledCounts&) const = default;
};

/// How a fit came to be made, for its outputs to record.
struct Source {
  std::vector<std::string> inputs{};
  std::vector<std::string> flags{};  ///< Those that were given and bear on the result, such as "--align cue".
  std::vector<std::string> notes{};  ///< What the readers ignored, left out or assumed.
  std::string version{};             ///< Of the program that fitted. `fit` fills it in.

  bool operator==(const Source&) const = default;
};

/// A fitted model. It holds only the features in use, strongest first. The comment on an array opens with its
/// axes.
struct Result {
  Axes axes;
  Settings settings;  ///< With every default filled in. `threads` also limits the analyses, and is not saved.

  Array features;     ///< Times x features: P(on).
  Estimate baseline;  ///< Units: the count per bin with every feature off and covariates at their centre.
  Estimate gain;      ///< Units x features.
  Estimate covariate_gain;  ///< Units x covariates: the rate is multiplied by gain ^ ((x - centre) / scale).
  Estimate dispersion;      ///< Units: s, the shape and rate of the noise. No values without noise.

  Array covariate_centre;  ///< Covariates.
  Array covariate_scale;   ///< Covariates.
  Array covariate_mean;  ///< Times x covariates, in the user's units; the centre where nothing was observed.

  Array strength;         ///< Features: the nats of likelihood that each explains, the others held fixed.
  Array population_gain;  ///< Features: the mean of the gains' population distribution, E[1 / d].
  Array reproducibility;  ///< Features: the best NMI in each other run, averaged. No values after one run.
  Array mean_run;         ///< Features x (off, on): the expected bins in a state per visit to it.
  Array dwell;            ///< Features x (off, on) x max_dwell: P(dwell = 1, 2, ...). No values if Markov.

  double elbo = 0;
  std::map<std::string, double> elbo_terms;  ///< By variable; they add up to `elbo`.
  std::vector<double> elbo_trace;            ///< Per sweep, of the kept run.
  Index sweeps = 0;                          ///< Of all runs.
  Status status = Status::interrupted;

  Index observations = 0;
  PooledCounts counts;  ///< May be empty in a checkpoint.
  Outline graph;
  Snapshot state;  ///< The whole posterior, from which a fit resumes.

  bool tested = false;  ///< Whether features were tested on trials that played no part in finding them.
  /// Features, if tested: the p-value, adjusted for their number. It is 1 for a feature that was found, or
  /// that changed, after the test.
  Array p_value{};
  /// Units x features: 1 where the unit's own spikes show that the feature raises its rate, -1 where they
  /// show that it lowers it, and otherwise 0. No values in a checkpoint, or a fit saved by release 1.0.
  Array unit_effects{};
  std::vector<std::string>
      warnings{};  ///< Of the experiment and the counts. `describe` adds those of the fit.
  Source source{};

  /// Units, for each of `settings.more_noise`: the s of that noise. That of `shared` is the same for every
  /// unit.
  std::vector<Estimate> more_dispersion{};
  /// Times x units: what each unit's own response multiplies its rate by. No values unless
  /// `settings.private_responses` is set.
  Estimate private_gain{};
  /// Units x n x n: the covariance of a unit's baseline, gains and covariate gains, in that order. No values
  /// unless the fit is calibrated.
  Array covariance{};
  /// Units: the mean exposure of the fitted counts. No values if every one lasted a bin.
  Array mean_exposure{};

  Index features_used() const { return strength.size(); }
  /// Whether held-out trials confirm the feature, at a level of 5% for all features together. Nothing if they
  /// were not tested.
  std::optional<bool> confirmed(Index feature) const {
    return tested ? std::optional(p_value[feature] < 0.05) : std::nullopt;
  }

  bool operator==(const Result&) const = default;
};

}  // namespace vmp::neurons_eye
