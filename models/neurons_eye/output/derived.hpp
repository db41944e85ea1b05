// Quantities that the tables, the summary and the report all show.
#pragma once

#include <optional>
#include <vector>

#include "neurons_eye/analysis/labels/best_label.hpp"
#include "vmp/neurons_eye/analysis.hpp"

namespace vmp::neurons_eye::detail {

/// One feature in a few numbers.
struct FeatureFacts {
  double strength = 0;
  double occupancy = 0;  ///< The share of bins in which it is on.
  double mean_run_off = 0;
  double mean_run_on = 0;
  double population_gain = 0;
  Index units_raised = 0;  ///< By `unit_effects`; without those, by the gain's 95% interval.
  Index units_lowered = 0;
  std::optional<double> reproducibility{};
  std::optional<BestLabel> best_label{};
  std::optional<double> p_value{};
  std::optional<bool> confirmed{};
};

std::vector<FeatureFacts> feature_facts(const Result& result, const Labels* labels);

/// Sets of two or more features whose log gains across units are nearly in proportion: one graded signal.
std::vector<std::vector<Index>> graded_groups(const Result& result);

/// The event that times are counted from, and when a stimulus's first bin starts after it.
struct Clock {
  explicit Clock(const Axes& axes);

  std::string event;  ///< Empty if it is not known.
  double start;       ///< In seconds if the bin width is known, and otherwise in bins.
  double per_bin;
};

/// P(dwell = 1, ..., max_dwell bins) of a feature's state (0 for off): geometric if the chains are Markov.
std::vector<double> dwell_probabilities(const Result& result, Index feature, int state);

/// A covariate's gain for a rise of `step` in the user's units: the power of ten nearest its scale.
struct GainPerStep {
  double step;
  double mean;
  double lower;
  double upper;
};

GainPerStep gain_per_step(const Result& result, Index unit, Index covariate);

}  // namespace vmp::neurons_eye::detail
