// Each warning needs an effect that is both far beyond chance and large enough to matter.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "neurons_eye/checks/checks.hpp"
#include "neurons_eye/settings/names.hpp"
#include "recordings/timeline.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr double least_z = 5;

/// Sums of the standardised residuals of several units at once, and of their second and fourth powers.
class ResidualPowers {
 public:
  explicit ResidualPowers(Index groups) : sums_(3 * groups) {}

  void add(Index group, double residual, double rate) {
    if (!(rate > 0)) return;
    const double square = residual * residual / rate;
    sums_[3 * group] += residual / std::sqrt(rate);
    sums_[3 * group + 1] += square;
    sums_[3 * group + 2] += square * square;
  }

  /// The variance of the units' sum over the sum of their variances; 1 unless that is clearly above 1.
  double shared_variance_ratio(const Shards& shards) {
    shards.add_up(sums_);
    double together = 0, apart = 0, null_variance = 0;
    for (std::size_t i = 0; i < sums_.size(); i += 3) {
      together += sums_[i] * sums_[i];
      apart += sums_[i + 1];
      null_variance += 2 * std::max(sums_[i + 1] * sums_[i + 1] - sums_[i + 2], 0.0);
    }
    return together - apart > least_z * std::sqrt(null_variance) && null_variance > 0 ? together / apart : 1;
  }

 private:
  std::vector<double> sums_;
};

/// What the units' residuals have in common, over whole trials and in single bins.
class SharedFluctuation {
 public:
  SharedFluctuation(const TrialList& trials, const Axes& axes)
      : timeline_(axes),
        starts_(starts_of(trials, axes)),
        by_trial_(trials.size()),
        by_bin_(starts_.back()) {}

  void add(const FittedRows& rows) {
    const Trials& trials = rows.trials;
    for (Index each = 0; each < trials.presentations.size(); ++each) {
      const Index trial = trials.of_presentation[each], first_time = timeline_.start(trials.stimulus[trial]);
      double spikes = 0, expected = 0;
      for (const Index row : trials.presentations.rows(each)) {
        spikes += (*rows.count)[row];
        expected += rows.rate[row];
        if (const Index bin = starts_[trial] + rows.time[row] - first_time; bin < starts_[trial + 1])
          by_bin_.add(bin, (*rows.count)[row] - rows.rate[row], rows.rate[row]);
      }
      by_trial_.add(trial, spikes - expected, expected);
    }
  }

  double ratio(const Shards& shards) {
    const double of_trials = by_trial_.shared_variance_ratio(shards);
    return std::max(of_trials, by_bin_.shared_variance_ratio(shards));
  }

 private:
  /// Where each trial's bins lie in `by_bin_`. The first bins of each are plenty, and bound the memory.
  static std::vector<Index> starts_of(const TrialList& trials, const Axes& axes) {
    constexpr Index most_bins = 500'000;
    std::vector<Index> starts{0};
    for (const Index stimulus : trials.stimulus)
      starts.push_back(starts.back() + std::min(axes.stimulus_lengths[stimulus], most_bins / trials.size()));
    return starts;
  }

  Timeline timeline_;
  std::vector<Index> starts_;
  ResidualPowers by_trial_, by_bin_;
};

/// How one unit's residuals vary within its trials.
struct WithinTrials {
  void add(const FittedRows& rows) {
    const Presentations& presentations = rows.trials.presentations;
    for (Index each = 0; each < presentations.size(); ++each) {
      Index last_time = -2;
      double last = 0;
      for (const Index row : presentations.rows(each)) {
        const double residual = (*rows.count)[row] - rows.rate[row];
        squares += residual * residual;
        expected += rows.rate[row];
        if (std::exchange(last_time, rows.time[row]) + 1 == rows.time[row]) {
          products += residual * last;
          squared_products += residual * last * residual * last;
        }
        last = residual;
      }
    }
  }

  void add_up(const Shards& shards) {
    for (double* sum : {&squares, &expected, &products, &squared_products}) *sum = shards.sum(*sum);
  }

  double correlation() const {
    return products > least_z * std::sqrt(squared_products) ? products / squares : 0;
  }
  /// The variance over the mean, without the part that neighbouring bins share if `fast`.
  double fano(bool fast) const {
    const double variance = squares - (fast ? std::max(products, 0.0) : 0);
    return variance - expected > least_z * std::sqrt(3 * squares) ? variance / expected : 1;
  }

  double squares = 0, expected = 0, products = 0, squared_products = 0;
};

/// How many more units than not saw stimuli that, in the order of their trials' labels, change far less often
/// than if shuffled.
Index excess_in_blocks(const FittedRows& rows) {
  const Trials& trials = rows.trials;
  std::map<Index, std::vector<std::pair<int, int>>> shown;  // By unit: each trial's label and stimulus.
  for (Index each = 0; each < trials.presentations.size(); ++each) {
    const Index trial = trials.of_presentation[each];
    shown[rows.unit[trials.presentations.rows(each).front()]].emplace_back(trials.label[trial],
                                                                           trials.stimulus[trial]);
  }
  Index in_blocks = 0;
  for (auto& [unit, order] : shown) {
    std::ranges::sort(order);
    // Labels that recur across stimuli only count repeats, and say nothing of the order.
    if (std::ranges::adjacent_find(order, {}, &std::pair<int, int>::first) != order.end()) continue;
    std::map<int, double> repeats;
    double changes = 0, by_chance = static_cast<double>(order.size());
    for (std::size_t i = 0; i < order.size(); ++i) {
      ++repeats[order[i].second];
      changes += i > 0 && order[i].second != order[i - 1].second ? 1 : 0;
    }
    for (const auto& [stimulus, count] : repeats)
      by_chance -= count * count / static_cast<double>(order.size());
    in_blocks += changes < by_chance / 3 && by_chance >= 5 ? 1 : 0;
  }
  return 2 * in_blocks - std::ssize(shown);
}

}  // namespace

std::vector<std::string> design_warnings(const FittedPieces& pieces) {
  Index excess = 0;
  bool has_repeats = false;
  pieces.each([&](const FittedRows& rows) {
    excess += excess_in_blocks(rows);
    has_repeats = has_repeats || rows.trials.presentations.has_repeats();
  });
  std::vector<std::string> warnings;
  if (pieces.shards.sum(static_cast<double>(excess)) > 0) {
    warnings.emplace_back(
        "By their trial numbers, the stimuli were shown in blocks. Slow drift then looks like a response, "
        "and no test can tell them apart, so even a confirmed feature may be drift.");
  }
  if (!pieces.shards.any(has_repeats)) {
    warnings.emplace_back(
        "No unit saw a stimulus twice. Without repeats, a feature may be a fluctuation that the units share "
        "rather than a response to the stimulus.");
  }
  return warnings;
}

std::vector<std::string> data_warnings(const FittedPieces& pieces, const Axes& axes,
                                       const Settings& settings) {
  std::vector<std::string> warnings = design_warnings(pieces);
  SharedFluctuation shared(pieces.trials, axes);
  WithinTrials within;
  pieces.each([&](const FittedRows& rows) {
    shared.add(rows);
    within.add(rows);
  });
  within.add_up(pieces.shards);
  if (const double ratio = shared.ratio(pieces.shards); ratio > 1.3 && !has_noise(settings, Noise::shared)) {
    warnings.push_back(
        fmt::format("The units share fluctuations that the model leaves out: their summed counts vary {:.1f} "
                    "times as much "
                    "as independent units' would. Averages of those can look like features, so rely only on "
                    "confirmed ones. --noise independent+shared models a gain that they share in a trial.",
                    ratio));
  }
  const bool by_trial = has_noise(settings, Noise::trial), walks = has_noise(settings, Noise::autocorrelated);
  const bool by_bin = walks || has_noise(settings, Noise::independent);
  if (const double fano = within.fano(!noise_terms(settings).empty()); fano > 1.3 && !by_bin) {
    warnings.push_back(
        fmt::format("The counts are bursty: their variance is {:.1f} times their mean, which the chosen "
                    "noise leaves out. "
                    "Try --noise independent.",
                    fano));
  }
  if (within.correlation() > 0.08 && !walks && !by_trial && settings.more_noise.empty()) {
    warnings.push_back(fmt::format(
        "A unit's noise is correlated from bin to bin (r = {:.2f}), as from bursts or slow changes of rate, "
        "which the chosen noise leaves out. Try wider bins, or compare --noise trial and autocorrelated.",
        within.correlation()));
  }
  return warnings;
}

}  // namespace vmp::neurons_eye::detail
