#include <algorithm>

#include "chains/paths.hpp"
#include "families/categorical.hpp"

namespace vmp::detail {
namespace {

/// Turns log weights into probabilities, and returns the logarithm of their sum.
double normalise(std::vector<double>& options) {
  const double top = std::ranges::max(options);
  double total = 0;
  for (double& option : options) total += option = std::exp(option - top);
  for (double& option : options) option /= total;
  return top + std::log(total);
}

/// Dwells that reach the end give the same path, so even the best path adds them up.
void merge_censored(std::vector<double>& dwell_options, Index steps_left) {
  if (steps_left >= std::ssize(dwell_options)) return;
  std::vector<double> censored(dwell_options.begin() + steps_left - 1, dwell_options.end());
  dwell_options.resize(steps_left);
  dwell_options.back() = normalise(censored);
}

}  // namespace

ExactPaths::ExactPaths(const PathTables& weights, Index length, Columns<const double> evidence, bool maximise)
    : weights_(weights),
      length_(length),
      evidence_(evidence),
      from_start_(length, weights.states()),
      after_end_(Table::Zero(length, weights.states())) {
  std::vector<double> options;
  const auto combined = [&] { return maximise ? std::ranges::max(options) : normalise(options); };
  for (Index step = length; step-- > 0;) {
    allow_interruption_at(step);
    for (Index state = 0; state < weights.states(); ++state) {
      if (step + 1 < length) {
        next_options(step, state, options);
        after_end_(step, state) = combined();
      }
      dwell_options(step, state, options);
      merge_censored(options, length - step);
      from_start_(step, state) = combined();
    }
  }
}

void ExactPaths::start_options(std::vector<double>& options) const {
  options = weights_.start;
  for (Index state = 0; state < weights_.states(); ++state) options[state] += from_start_(0, state);
}

void ExactPaths::dwell_options(Index step, Index state, std::vector<double>& options) const {
  options.resize(weights_.max_dwell());
  double seen = 0;
  for (Index d = 0; d < std::ssize(options); ++d) {
    const bool inside = step + d < length_;
    if (inside) seen += evidence_[state][step + d];
    options[d] =
        weights_.dwell[state * std::ssize(options) + d] + seen + (inside ? after_end_(step + d, state) : 0);
  }
}

void ExactPaths::next_options(Index last_step, Index state, std::vector<double>& options) const {
  options.resize(weights_.states());
  for (Index next = 0; next < std::ssize(options); ++next) {
    options[next] =
        weights_.transition[state * std::ssize(options) + next] + from_start_(last_step + 1, next);
  }
}

double ExactPaths::expect(Columns<double> probabilities, PathTables& counts) const {
  const Index states = weights_.states(), longest = weights_.max_dwell();
  std::vector<double> starting, options;
  start_options(starting);
  const double log_normaliser = normalise(starting);
  counts.start = starting;
  for (Index state = 0; state < states; ++state) std::fill_n(probabilities[state], length_, 0.0);

  Table ending = Table::Zero(length_, states);
  for (Index step = 0; step < length_; ++step) {
    allow_interruption_at(step);
    for (Index state = 0; state < states; ++state) {
      dwell_options(step, state, options);
      normalise(options);
      double lasting = 0;
      for (Index d = longest; d-- > 0;) {
        const double probability = starting[state] * options[d];
        counts.dwell[state * longest + d] += probability;
        lasting += probability;
        if (step + d >= length_) continue;
        probabilities[state][step + d] += lasting;
        ending(step + d, state) += probability;
      }
    }
    std::ranges::fill(starting, 0.0);
    for (Index state = 0; state < states && step + 1 < length_; ++state) {
      next_options(step, state, options);
      normalise(options);
      for (Index next = 0; next < states; ++next) {
        counts.transition[state * states + next] += ending(step, state) * options[next];
        starting[next] += ending(step, state) * options[next];
      }
    }
  }
  return log_normaliser;
}

void ExactPaths::walk(Random* random, double* path) const {
  std::vector<double> options;
  const auto choose = [&] {
    return random ? draw_index(options, *random) : std::ranges::max_element(options) - options.begin();
  };
  start_options(options);
  for (Index step = 0; step < length_;) {
    const Index state = choose();
    dwell_options(step, state, options);
    merge_censored(options, length_ - step);
    const Index dwell = choose() + 1;
    std::fill_n(path + step, dwell, static_cast<double>(state));
    step += dwell;
    if (step < length_) next_options(step - 1, state, options);
  }
}

}  // namespace vmp::detail
