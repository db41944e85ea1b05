// What the paper's model and its variants share: neurons that respond to one hidden feature.
#pragma once

#include <numeric>

#include "common.hpp"

struct Population {
  static constexpr int units = 40, bins = 300;

  /// Counts by trial, unit and bin, with a baseline of 1 that `gain` and `trial_gain` multiply.
  vmp::Array counts(const std::vector<double>& gain, const std::vector<double>& trial_gain) {
    auto result = vmp::Array::filled({std::ssize(trial_gain), units, bins});
    for (int r = 0; r < std::ssize(trial_gain); ++r)
      for (int u = 0; u < units; ++u)
        for (int t = 0; t < bins; ++t)
          result(r, u, t) = dice.poisson(trial_gain[r] * std::pow(gain[u], feature[t]));
    return result;
  }

  Dice dice;
  std::vector<double> feature = dice.switches(bins, 0.06);
};

/// Markov features that are off in the first bin.
inline vmp::Var features(vmp::Graph& g, const vmp::Plate& feature, const vmp::Plate& time) {
  auto state = g.plate("state", 2);
  auto A = dirichlet(g, "A", {feature, state}, state, {.concentration = {{11, 1}, {1, 11}}});
  return markov_chain(g, "z", {feature}, time, {.start = {1, 0}, .transition = A});
}

/// Prints how well `learned` predicts other counts of `graph`, and claims that a constant rate does worse.
inline void score_new_trials(const vmp::Graph& graph, const vmp::Array& counts,
                             const std::vector<vmp::Posterior>& learned) {
  graph["count"].observe(counts);
  const double nats = held_out_score(graph, learned).log_likelihood;
  const double spikes = std::accumulate(counts.begin(), counts.end(), 0.0);
  vmp::Graph constant;
  poisson(constant, "count", graph["count"].plates(), spikes / static_cast<double>(counts.size()))
      .observe(counts);
  const double bits = (nats - held_out_score(constant, {}).log_likelihood) / std::log(2) / spikes;
  claim(bits > 0.01,
        fmt::format("new trials are predicted {:.3f} bits per spike better than by one rate", bits));
}

/// The index of the strongest feature, which must be the only one in use.
inline vmp::Index only_feature(const vmp::Fit& fit, const vmp::Var& z) {
  const vmp::Array strengths = feature_strengths(fit, z);
  claim(std::ranges::count(strengths, 0.0) == strengths.size() - 1, "one feature is in use");
  return std::ranges::max_element(strengths) - strengths.begin();
}
