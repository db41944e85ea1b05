#include "neurons_eye/output/derived.hpp"

#include <algorithm>
#include <cmath>

#include "neurons_eye/analysis/categories.hpp"

namespace vmp::neurons_eye::detail {
namespace {

std::optional<BestLabel> best_label(const LabelMatch& match, const std::vector<Categories>& labels,
                                    Index feature) {
  std::optional<BestLabel> best;
  for (Index i = 0; i < std::ssize(match.indicators); ++i) {
    if (best && best->nmi >= match.nmi(feature, i)) continue;
    best = {match.indicators[i], match.nmi(feature, i), match.on_inside(feature, i),
            match.on_outside(feature, i)};
  }
  // Of a label's two values, name the one that the feature is on with.
  for (const Categories& label : labels) {
    if (best && best->indicator.label == label.name && label.values.size() == 2 &&
        best->on_inside < best->on_outside) {
      best = {{label.name, label.values.front()}, best->nmi, best->on_outside, best->on_inside};
    }
  }
  return best;
}

}  // namespace

std::vector<FeatureFacts> feature_facts(const Result& result, const Labels* labels) {
  const LabelMatch match = labels ? match_labels(result, *labels) : LabelMatch();
  const Index times = result.axes.times();
  const auto categories = labels ? categorise(*labels, times) : std::vector<Categories>();
  std::vector<FeatureFacts> all;
  for (Index k = 0; k < result.features_used(); ++k) {
    FeatureFacts facts{.strength = result.strength[k],
                       .mean_run_off = result.mean_run(k, 0),
                       .mean_run_on = result.mean_run(k, 1),
                       .population_gain = result.population_gain[k],
                       .best_label = best_label(match, categories, k)};
    for (Index time = 0; time < times; ++time) facts.occupancy += result.features(time, k);
    facts.occupancy /= times;
    for (Index unit = 0; unit < std::ssize(result.axes.units); ++unit) {
      facts.units_raised += result.gain.lower(unit, k) > 1;
      facts.units_lowered += result.gain.upper(unit, k) < 1;
    }
    if (result.reproducibility.size() > 0) facts.reproducibility = result.reproducibility[k];
    all.push_back(facts);
  }
  return all;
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
