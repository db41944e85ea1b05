#include "neurons_eye/output/derived.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "recordings/words.hpp"
#include "vmp/moments.hpp"
#include "vmp/neurons_eye/labels.hpp"

namespace vmp::neurons_eye::detail {

std::vector<FeatureFacts> feature_facts(const Result& result, const Labels* labels) {
  const Index times = result.axes.times();
  const auto matches = best_labels(result, labels ? *labels : Labels());
  std::vector<FeatureFacts> all;
  for (Index k = 0; k < result.features_used(); ++k) {
    FeatureFacts facts{.strength = result.strength[k],
                       .mean_run_off = result.mean_run(k, 0),
                       .mean_run_on = result.mean_run(k, 1),
                       .population_gain = result.population_gain[k],
                       .best_label = matches[k],
                       .confirmed = result.confirmed(k)};
    for (Index time = 0; time < times; ++time) facts.occupancy += result.features(time, k);
    facts.occupancy /= times;
    for (Index unit = 0; unit < std::ssize(result.axes.units); ++unit) {
      const bool known = result.unit_effects.size() > 0;
      facts.units_raised += known ? result.unit_effects(unit, k) > 0 : result.gain.lower(unit, k) > 1;
      facts.units_lowered += known ? result.unit_effects(unit, k) < 0 : result.gain.upper(unit, k) < 1;
    }
    if (result.tested) facts.p_value = result.p_value[k];
    if (result.reproducibility.size() > 0) facts.reproducibility = result.reproducibility[k];
    all.push_back(facts);
  }
  return all;
}

std::vector<std::vector<Index>> graded_groups(const Result& result) {
  // Among fewer units, gains line up by chance.
  constexpr Index fewest_units = 8;
  constexpr double least_correlation = 0.85;
  const Index units = std::ssize(result.axes.units), features = result.features_used();
  if (units < fewest_units || features < 2) return {};
  Table gains = Eigen::Map<const Table>(result.gain.mean_log.data(), features, units);
  gains.colwise() /= gains.square().rowwise().sum().sqrt().eval();
  std::vector<Index> group_of(features);
  std::iota(group_of.begin(), group_of.end(), 0);
  for (Index k = 0; k < features; ++k) {
    for (Index j = 0; j < k; ++j) {
      if (result.confirmed(k) == false || result.confirmed(j) == false) continue;
      if (!(std::abs((gains.row(k) * gains.row(j)).sum()) >= least_correlation)) continue;
      std::ranges::replace(group_of, std::max<Index>({group_of[k], group_of[j]}),
                           std::min<Index>({group_of[k], group_of[j]}));
    }
  }
  std::vector<std::vector<Index>> groups(features);
  for (Index k = 0; k < features; ++k) groups[group_of[k]].push_back(k);
  std::erase_if(groups, [](const auto& group) { return group.size() < 2; });
  return groups;
}

Clock::Clock(const Axes& axes) : event(axes.origin), per_bin(axes.bin_width > 0 ? axes.bin_width : 1) {
  // Bins that are merely numbered from 1 still start at 0 s.
  start = axes.bin_width > 0 && axes.first_bin == 1 ? 0 : axes.first_bin * per_bin;
  // The origin is the event's name, then perhaps " - 0.2 s".
  if (!event.ends_with(" s")) return;
  const std::size_t end = event.size() - 2, space = event.rfind(' ', end - 1);
  if (space == std::string::npos || space < 2 || event[space - 2] != ' ') return;
  const char sign = event[space - 1];
  const std::optional<double> seconds =
      plain_number(std::string_view(event).substr(space + 1, end - space - 1));
  if ((sign != '-' && sign != '+') || !seconds) return;
  start = sign == '-' ? -*seconds : *seconds;
  event.resize(space - 2);
}

std::vector<double> dwell_probabilities(const Result& result, Index feature, int state) {
  if (result.dwell.size() > 0) {
    const Index longest = result.dwell.size() / (2 * result.features_used());
    const auto first = result.dwell.begin() + (2 * feature + state) * longest;
    return {first, first + longest};
  }
  const double leave = 1 / std::max(result.mean_run(feature, state), 1.0);
  std::vector<double> probabilities(std::clamp(result.settings.max_dwell, 1, 100'000));
  for (Index i = 0; i < std::ssize(probabilities); ++i) probabilities[i] = leave * std::pow(1 - leave, i);
  return probabilities;
}

GainPerStep gain_per_step(const Result& result, Index unit, Index covariate) {
  const double scale = result.covariate_scale[covariate];
  const double step = std::pow(10, std::round(std::log10(std::abs(scale)))), x = step / scale;
  const Estimate& gain = result.covariate_gain;
  const Index i = unit * std::ssize(result.axes.covariates) + covariate;
  const double from_lower = std::pow(gain.lower[i], x), from_upper = std::pow(gain.upper[i], x);
  const double mean =
      x == 1 ? gain.mean[i] : std::exp(x * gain.mean_log[i] + x * x * gain.variance_log[i] / 2);
  return {step, mean, std::min(from_lower, from_upper), std::max(from_lower, from_upper)};
}

}  // namespace vmp::neurons_eye::detail
