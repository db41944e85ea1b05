// What can be asked of a fit: its match to known labels, its predictions, and how well they hold up.
// docs/prediction.md gives the methods.
#pragma once

#include <functional>
#include <numbers>
#include <string>
#include <vector>

#include "vmp/neurons_eye/nmi.hpp"
#include "vmp/neurons_eye/result.hpp"
#include "vmp/sample.hpp"

namespace vmp::neurons_eye {

struct Labels;

/// The bins in which a label has one value.
struct Indicator {
  std::string label;
  std::string value;
};

/// How well each feature matches each indicator. Each array is features x indicators, and is taken over the
/// bins where the label is known.
struct LabelMatch {
  std::vector<Indicator> indicators;  ///< One for a two-valued label; otherwise one per value.
  Array nmi;
  Array on_inside;   ///< The mean P(on) in the indicator's bins.
  Array on_outside;  ///< The mean P(on) in the other bins.
};

LabelMatch match_labels(const Result& result, const Labels& labels);

using vmp::Prediction;

/// Times x units: the expected count per bin without trial noise, and its 95% credible interval. Covariates
/// take their mean value at each time.
Prediction predict(const Result& result);

/// How well some trials were predicted. Log-likelihoods are in nats; bits per spike are NaN without spikes.
struct Score {
  Index observations = 0;
  Index spikes = 0;
  double log_likelihood = 0;           ///< With the trials' noise integrated out.
  double poisson_log_likelihood = 0;   ///< Of the predicted mean, ignoring the noise model.
  double constant_log_likelihood = 0;  ///< Of a constant Poisson rate per unit, from the training counts.
  Index left_out = 0;                  ///< Observations past the end of their stimulus in the fit.
  bool is_bound =
      false;  ///< Whether `log_likelihood` is only a lower bound, as it is with several noise terms.

  double bits_per_spike() const { return bits_over_constant(log_likelihood); }
  double poisson_bits_per_spike() const { return bits_over_constant(poisson_log_likelihood); }

 private:
  double bits_over_constant(double nats) const {
    if (spikes == 0) return missing;
    return (nats - constant_log_likelihood) / std::numbers::ln2 / static_cast<double>(spikes);
  }
};

/// Scores other trials. Units, stimuli and covariates are matched to the fit's by name, and bins by number.
/// Bins past the end of the fit's are left out, and counted.
Score score(const Result& result, const Recording& recording);

/// The features of stimuli that a fit has not seen.
struct Tags {
  Axes axes;                        ///< With `per_trial`, a stimulus is listed once for each of its trials.
  std::vector<std::string> trials;  ///< With `per_trial`, the trial of each of those.
  Array features;                   ///< Times x features: P(on).
};

struct TagOptions {
  bool per_trial = false;  ///< Tag each trial from its own spikes alone, rather than pool the repeats.
  /// Called after every sweep. Throw from it to stop.
  std::function<void(const Progress&)> progress{};
};

/// Infers the fit's features in other trials, of any stimuli, with what it learned of the units held.
/// Units and covariates are matched to the fit's by name.
Tags tag(const Result& result, const Recording& recording, const TagOptions& options = {});

struct Split {
  Recording training;
  Recording held_out;
};

/// Holds out repeat n (from 0) of each unit and stimulus when n % folds == fold. Both recordings keep the
/// axes.
Split split(const Recording& recording, int fold, int folds = 4);

/// Standard errors, from the spread over groups of held-out trials.
struct ScoreErrors {
  double bits_per_spike = 0;
  double poisson_bits_per_spike = 0;
  /// Of the differences of those two from the best candidate's. Both are scored on the same trials, so these
  /// errors are smaller.
  double gap = 0;
  double poisson_gap = 0;
};

/// One setting of the model, and how well it did in `compare`.
struct Candidate {
  Settings settings;
  Score held_out;           ///< Summed over the folds.
  double elbo = 0;          ///< Of a fit to all trials.
  Index features_used = 0;  ///< By that fit.
  ScoreErrors errors{};
};

struct Comparison {
  std::vector<Candidate> ranked;  ///< By held-out log-likelihood, best first.
  Score constant;                 ///< A Poisson rate per unit.
  Score psth;                     ///< The trial-averaged response, shrunk toward that rate.
  ScoreErrors constant_errors{}, psth_errors{};
  bool by_cells = false;  ///< Whether single (unit, bin) pairs were held out, for want of repeats.
};

struct CompareProgress {
  int finished;  ///< How many of the fits are done.
  int fits;
};

struct CompareOptions {
  int folds = 4;
  /// Called after every sweep. Throw from it to stop.
  std::function<void(const CompareProgress&)> progress{};
};

/// Cross-validates each of `candidates` over whole trials, or over (unit, bin) pairs if there are no repeats.
/// With no candidates, it scores only the two baselines.
Comparison compare(const Recording& recording, const std::vector<Settings>& candidates,
                   const CompareOptions& options = {});

/// How well one classifier tells one label's values apart, on stimuli that it was not trained on.
struct Decoding {
  std::string label;
  std::string inputs;   ///< "feature pairs", "feature triples", "trial counts" or "mean counts".
  std::string penalty;  ///< "L1" or "L2".
  std::vector<std::string> classes;
  std::vector<double> hit_rates;  ///< Per class.
  double mean_hit_rate = 0;       ///< Over classes, so chance is 1 / classes.
  /// Of that mean, with each stimulus (or run of one value in it) as one observation.
  double standard_error = 0;
};

struct DecodeOptions {
  int folds = 4;
};

/// Decodes each label from the fit's features and from the counts in `recording`.
/// A value that occurs in only one stimulus (or one stretch of it) cannot be tested, and is left out.
std::vector<Decoding> decode(const Result& result, const Recording& recording, const Labels& labels,
                             const DecodeOptions& options = {});

}  // namespace vmp::neurons_eye
