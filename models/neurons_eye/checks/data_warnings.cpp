// Each warning needs an effect that is both far beyond chance and large enough to matter.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "neurons_eye/checks/checks.hpp"
#include "neurons_eye/settings/names.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr double least_z = 5;

/// Of the standardised residuals of several units at once.
struct ResidualPowers {
  double first = 0, second = 0, fourth = 0;

  void add(double residual, double rate) {
    if (!(rate > 0)) return;
    const double square = residual * residual / rate;
    first += residual / std::sqrt(rate);
    second += square;
    fourth += square * square;
  }
};

/// The variance of the units' sum over the sum of their variances; 1 unless that is clearly above 1.
double shared_variance_ratio(const std::vector<ResidualPowers>& groups) {
  double together = 0, apart = 0, null_variance = 0;
  for (const auto& [first, second, fourth] : groups) {
    together += first * first;
    apart += second;
    null_variance += 2 * std::max(second * second - fourth, 0.0);
  }
  return together - apart > least_z * std::sqrt(null_variance) && null_variance > 0 ? together / apart : 1;
}

/// Over whole trials or in single bins, whichever is larger.
double shared_fluctuation(const FittedRows& rows) {
  const Trials& trials = rows.trials;
  std::vector<Index> first_time(trials.size(), INT32_MAX), last_time(trials.size(), 0), start{0};
  for (Index each = 0; each < trials.presentations.size(); ++each) {
    const Index trial = trials.of_presentation[each];
    first_time[trial] =
        std::min<Index>(first_time[trial], rows.time[trials.presentations.rows(each).front()]);
    last_time[trial] = std::max<Index>(last_time[trial], rows.time[trials.presentations.rows(each).back()]);
  }
  for (Index trial = 0; trial < trials.size(); ++trial)
    start.push_back(start.back() + last_time[trial] - first_time[trial] + 1);
  // Where trials have more bins than there are counts, hardly any two units share a bin.
  std::vector<ResidualPowers> by_trial(trials.size()),
      by_bin(start.back() <= rows.rate.size() ? start.back() : 0);
  for (Index each = 0; each < trials.presentations.size(); ++each) {
    const Index trial = trials.of_presentation[each];
    double spikes = 0, expected = 0;
    for (const Index row : trials.presentations.rows(each)) {
      spikes += (*rows.count)[row];
      expected += rows.rate[row];
      if (!by_bin.empty())
        by_bin[start[trial] + rows.time[row] - first_time[trial]].add((*rows.count)[row] - rows.rate[row],
                                                                      rows.rate[row]);
    }
    by_trial[trial].add(spikes - expected, expected);
  }
  return std::max(shared_variance_ratio(by_trial), shared_variance_ratio(by_bin));
}

/// How one unit's residuals vary within its trials.
struct WithinTrials {
  explicit WithinTrials(const FittedRows& rows) {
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

/// Whether units' stimuli, in the order of their trials' labels, change far less often than if shuffled.
bool shown_in_blocks(const FittedRows& rows) {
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
  return 2 * in_blocks > std::ssize(shown);
}

}  // namespace

std::vector<std::string> design_warnings(const FittedRows& rows) {
  std::vector<std::string> warnings;
  if (shown_in_blocks(rows)) {
    warnings.emplace_back(
        "By their trial numbers, the stimuli were shown in blocks. Slow drift then looks like a response, "
        "and "
        "no test can tell them apart, so even a confirmed feature may be drift.");
  }
  if (!rows.trials.presentations.has_repeats()) {
    warnings.emplace_back(
        "No unit saw a stimulus twice. Without repeats, a feature may be a fluctuation that the units share "
        "rather than a response to the stimulus.");
  }
  return warnings;
}

std::vector<std::string> data_warnings(const FittedRows& rows, const Settings& settings) {
  std::vector<std::string> warnings = design_warnings(rows);
  if (const double ratio = shared_fluctuation(rows); ratio > 1.3 && !has_noise(settings, Noise::shared)) {
    warnings.push_back(
        fmt::format("The units share fluctuations that the model leaves out: their summed counts vary {:.1f} "
                    "times as much "
                    "as independent units' would. Averages of those can look like features, so rely only on "
                    "confirmed ones. --noise independent+shared models a gain that they share in a trial.",
                    ratio));
  }
  const WithinTrials within(rows);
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
