#pragma once

#include <vmp/vmp.hpp>

namespace vmp::test {

struct PredictedCount {
  double count, rate;
};

/// In the order of the model's kinds of noise.
enum class Gains { none, each, shared, walk };

/// The score of one trial whose rates are known, times gains of shape and rate `s`.
inline double score_with_gains(const std::vector<PredictedCount>& bins, Gains gains, double s) {
  std::vector<double> counts, rates;
  for (const auto& [count, rate] : bins) {
    counts.push_back(count);
    rates.push_back(rate);
  }
  Graph g;
  const Plate bin = g.plate("bin", std::ssize(bins));
  Expr rate = data({bin}, rates);
  if (gains == Gains::each) rate = rate * gamma(g, "gain", {bin}, {s, s});
  if (gains == Gains::shared) rate = rate * gamma(g, "gain", {}, {s, s});
  if (gains == Gains::walk) rate = rate * running_product(g, "gain", {}, bin, {{s, s}});
  poisson(g, "count", {bin}, rate).observe(counts);
  const HeldOutScore score = held_out_score(g, {});
  return score.is_bound ? missing : score.log_likelihood;
}

}  // namespace vmp::test
