#include "chains/paths.hpp"

#include <algorithm>
#include <numeric>

namespace vmp::detail {
namespace {

/// The most expected uses of floored weights that count as none.
constexpr double negligible_use = 1e-9;

void floored_exp(const std::vector<double>& logs, double shift, std::vector<double>& result) {
  result.resize(logs.size());
  std::ranges::transform(logs, result.begin(),
                         [&](double value) { return std::max(std::exp(value - shift), weight_floor); });
}

/// The weights of the last sequence, which the next usually shares.
const PathTables& weights_of(const PathTables& logs, double start_shift, double step_shift) {
  thread_local PathTables last_logs, weights;
  if (logs == last_logs) return weights;
  floored_exp(logs.start, start_shift, weights.start);
  floored_exp(logs.transition, step_shift, weights.transition);
  floored_exp(logs.dwell, 0, weights.dwell);
  last_logs = logs;
  return weights;
}

/// Zeroes the uses of floored weights, and returns how many there were.
double clear_floored(const double* weights, double* uses, Index size) {
  double total = 0;
  for (Index i = 0; i < size; ++i) {
    if (weights[i] > weight_floor) continue;
    total += uses[i];
    uses[i] = 0;
  }
  return total;
}

double dot(const std::vector<double>& left, const std::vector<double>& right) {
  return std::inner_product(left.begin(), left.end(), right.begin(), 0.0);
}

/// Returns the log-normaliser, or NaN if the floor changed the result.
double expect_quickly(const PathTables& logs, Index length, Columns<const double> evidence,
                      Columns<double> probabilities, PathTables& counts) {
  const Index states = logs.states();
  const bool markov = logs.markov;
  // Only a Markov chain has a fixed number of transitions, so that their weights can be rescaled.
  const double start_shift = std::ranges::max(logs.start),
               step_shift = markov ? std::ranges::max(logs.transition) : 0;
  const PathTables& weights = weights_of(logs, start_shift, step_shift);
  thread_local std::vector<double> buffer;
  const Columns<double> emissions{reuse(buffer, states * length), states, length};
  double log_normaliser = exp_rows(length, evidence, weight_floor, emissions) + start_shift +
                          step_shift * static_cast<double>(length - 1);
  log_normaliser += (markov ? markov_recursions : semi_markov_recursions)(
      weights, length, {emissions.data, states, length}, probabilities, counts);

  double floored = clear_floored(weights.start.data(), counts.start.data(), states) +
                   clear_floored(weights.transition.data(), counts.transition.data(), states * states) +
                   clear_floored(weights.dwell.data(), counts.dwell.data(), std::ssize(counts.dwell));
  for (Index state = 0; state < states; ++state)
    floored += clear_floored(emissions[state], probabilities[state], length);
  return floored < negligible_use && std::isfinite(dot(counts.transition, weights.transition))
             ? log_normaliser
             : missing;
}

}  // namespace

PathTables PathTables::normalised() const {
  PathTables result = *this;
  for (auto [weights, choices] : {std::pair(&result.transition, states()), {&result.dwell, max_dwell()}}) {
    Eigen::Map<Table> logs(weights->data(), choices, states());
    for (Index state = 0; state < states(); ++state) {
      logs.col(state) -= logs.col(state).maxCoeff();
      logs.col(state) -= std::log(logs.col(state).max(-700).exp().sum());
    }
  }
  return result;
}

double expect_paths(const PathTables& log_weights, Index length, Columns<const double> evidence,
                    Columns<double> probabilities, PathTables& counts) {
  counts.clear_like(log_weights);
  if (length == 0) return 0;
  double entropy = expect_quickly(log_weights, length, evidence, probabilities, counts);
  if (!std::isfinite(entropy)) {
    counts.clear_like(log_weights);
    entropy = ExactPaths(log_weights, length, evidence, false).expect(probabilities, counts);
  }
  for (Index state = 0; state < evidence.count; ++state)
    entropy -= dot_product(length, evidence[state], probabilities[state]);
  return entropy - dot(log_weights.start, counts.start) - dot(log_weights.transition, counts.transition) -
         dot(log_weights.dwell, counts.dwell);
}

}  // namespace vmp::detail
