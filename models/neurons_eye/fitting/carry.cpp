#include "neurons_eye/fitting/carry.hpp"

#include <algorithm>
#include <cmath>

#include "vmp/moments.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// Of mean 0 and length 1, or all 0.
Column standardised(const std::vector<double>& values) {
  Column centred = Eigen::Map<const Column>(values.data(), std::ssize(values));
  centred -= centred.mean();
  return centred / std::max(std::sqrt(centred.square().sum()), 1e-12);
}

/// States that have children and are observed with gaps are inferred too.
bool is_latent(const Graph& graph, const OutlineEntry& entry) {
  if (!entry.observed) return true;
  const Var variable = graph[entry.name];
  const auto is_child = [&](const OutlineEntry& other) {
    return std::ranges::count(other.parents, entry.name) > 0;
  };
  return std::ranges::any_of(graph.outline(), is_child) &&
         std::ranges::any_of(*variable.values(), [](double value) { return std::isnan(value); });
}

}  // namespace

Fit carried_into(const Graph& graph, const Fit& earlier, const std::function<bool(const Var&)>& is_noise) {
  Options options{.search = false, .progress = [](const Progress&) { return false; }};
  // The noise gains of the new counts are not known, and the others follow from the rest in one update.
  for (const OutlineEntry& entry : graph.outline())
    if (is_latent(graph, entry) && !is_noise(graph[entry.name])) options.hold.push_back(earlier[entry.name]);
  return infer(graph, options);
}

FeatureFigures figures_of(const Result& result, const Array& values) {
  FeatureFigures figures{{}, {values.begin(), values.end()}};
  for (Index k = 0; k < result.features_used(); ++k) {
    std::vector<double>& on = figures.on.emplace_back(result.axes.times());
    for (Index time = 0; time < std::ssize(on); ++time) on[time] = result.features(time, k);
  }
  return figures;
}

Array FeatureFigures::follow(const Result& result, double least_correlation, double otherwise) const {
  std::vector<Column> earlier;
  std::ranges::transform(on, std::back_inserter(earlier), standardised);
  const FeatureFigures now = figures_of(result, {});
  Table closeness(now.on.size(), on.size());
  for (Index k = 0; k < closeness.rows(); ++k) {
    const Column own = standardised(now.on[k]);
    for (Index j = 0; j < closeness.cols(); ++j) closeness(k, j) = std::abs((own * earlier[j]).sum());
  }
  Array followed = Array::filled({closeness.rows()}, otherwise);
  for (Index k = 0, j = 0; closeness.size() > 0 && closeness.maxCoeff(&k, &j) >= least_correlation;) {
    followed[k] = values[j];
    closeness.row(k) = 0;
    closeness.col(j) = 0;
  }
  return followed;
}

}  // namespace vmp::neurons_eye::detail
