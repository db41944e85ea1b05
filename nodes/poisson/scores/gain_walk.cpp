// A filter on a grid in log theta. Given the last bin's theta', the next count is negative binomial, and
//
//     theta | theta', count ~ Gamma(shape + count, gain_rate / theta' + rate).
//
// So the grid need only resolve that Gamma, and can follow the posterior wherever the counts take it.
#include "poisson/scores/gain_walk.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "vmp/array.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp::detail {
namespace {

/// Paths less likely than the best by this many nats are dropped.
constexpr double depth = 36;

/// The probabilities of log theta = origin + i * step.
struct WalkGrid {
  double origin = 0;
  double step = 1;
  std::vector<double> weights{1};
};

/// Where one point of the grid leads after a count.
struct Branch {
  double log_weight;
  double mode;  ///< Of the new log theta.
  double lowest = 0;
  double highest = 0;
};

/// Weighs each point by the probability of the count, up to a constant.
std::vector<Branch> branch(const WalkGrid& grid, const GainedCount& bin) {
  const double shape = bin.shape + bin.count, growth = std::log(shape / bin.gain_rate);
  std::vector<Branch> branches;
  branches.reserve(grid.weights.size());
  for (Index i = 0; i < std::ssize(grid.weights); ++i) {
    if (grid.weights[i] == 0) continue;
    const double log_theta = grid.origin + i * grid.step;
    const double shrinkage = std::log1p(bin.rate * std::exp(log_theta) / bin.gain_rate);
    branches.push_back({.log_weight = std::log(grid.weights[i]) + bin.count * log_theta - shape * shrinkage,
                        .mode = log_theta + growth - shrinkage});
  }
  return branches;
}

/// Scales the weights to sum to 1, drops the negligible, and returns the log of their former sum.
double normalise(std::vector<Branch>& branches) {
  double best = -std::numeric_limits<double>::infinity(), sum = 0;
  for (const Branch& one : branches) best = std::max(best, one.log_weight);
  std::erase_if(branches, [&](const Branch& one) { return one.log_weight < best - depth; });
  for (const Branch& one : branches) sum += std::exp(one.log_weight - best);
  const double log_sum = best + std::log(sum);
  for (Branch& one : branches) one.log_weight -= log_sum;
  return log_sum;
}

/// Adds up the branches' log-Gamma densities, exp(-shape (e^d - 1 - d)) at a distance d from the mode.
WalkGrid spread(std::vector<Branch>& branches, double shape) {
  double lowest = std::numeric_limits<double>::infinity(), highest = -lowest;
  for (Branch& one : branches) {
    const double fall = std::max(depth + one.log_weight, 1.0) / shape, reach = fall + std::sqrt(2 * fall);
    one.lowest = one.mode - reach;
    one.highest = one.mode + std::log1p(reach);
    lowest = std::min(lowest, one.lowest);
    highest = std::max(highest, one.highest);
  }
  // The trapezoid rule converges geometrically here: about one point per standard deviation is enough.
  const double step = 0.85 / std::sqrt(shape + 2);
  WalkGrid grid{lowest, step, std::vector<double>(static_cast<Index>((highest - lowest) / step) + 1)};
  const double log_peak = std::log(step) + shape * (std::log(shape) - 1) - log_gamma(shape);
  const double ratio = std::exp(-step);
  for (const Branch& one : branches) {
    const auto first = static_cast<Index>((one.lowest - lowest) / step);
    const auto last = static_cast<Index>((one.highest - lowest) / step);
    // Downward, so that e^d may underflow without harm.
    double d = lowest + last * step - one.mode, exp_d = std::exp(d);
    for (Index i = last; i >= first; --i, d -= step, exp_d *= ratio)
      grid.weights[i] += std::exp(one.log_weight + log_peak - shape * (exp_d - 1 - d));
  }
  return grid;
}

}  // namespace

double log_walk_average(std::span<const GainedCount> bins) {
  WalkGrid grid;
  double total = 0;
  for (const GainedCount& bin : bins) {
    std::vector<Branch> branches = branch(grid, bin);
    total += normalise(branches);
    if (bin.count > 0)
      total += log_gamma(bin.shape + bin.count) - log_gamma(bin.shape) - bin.count * std::log(bin.gain_rate);
    if (!std::isfinite(total)) break;
    grid = spread(branches, bin.shape + bin.count);
  }
  return total;
}

}  // namespace vmp::detail
