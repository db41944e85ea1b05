#include "neurons_eye/analysis/fitted.hpp"

#include <algorithm>
#include <cmath>

#include "neurons_eye/settings/names.hpp"
#include "neurons_eye/settings/settings.hpp"
#include "vmp/calibrate.hpp"
#include "vmp/nodes/positive.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr double least_variance = 1e-30;

/// Solves trigamma(shape) = variance. Their logs have a slope from -2 to -1, so each step gains a factor 3.
double shape_from_variance_log(double variance) {
  double shape = (1 + std::sqrt(1 + 2 * variance)) / (2 * variance);
  for (double ratio = 0; std::abs(ratio - 1) > 1e-10;) {
    ratio = plugin::trigamma(shape) / variance;
    shape *= std::pow(ratio, 2.0 / 3);
  }
  return shape;
}

/// Either has the estimate's mean, and the variance of its log.
Start start_at(const Var& variable, const Estimate& estimate, bool log_normal = false) {
  Shape shape;
  for (const Plate& plate : variable.plates()) shape.push_back(plate.size());
  Array first = Array::filled(shape), second = first;
  for (Index i = 0; i < first.size(); ++i) {
    const double variance = std::max(estimate.variance_log[i], least_variance), mean = estimate.mean[i];
    if (!(mean > 0 && std::isfinite(mean) && std::isfinite(variance)))
      throw InputError("the fit is damaged: its " + variable.name() + " is not a positive number");
    first[i] = log_normal ? std::log(mean) - variance / 2 : shape_from_variance_log(variance);
    second[i] = log_normal ? variance : first[i] / mean;
  }
  return {variable,
          {{log_normal ? "mean_log" : "shape", first}, {log_normal ? "variance_log" : "rate", second}}};
}

/// A Gamma's mean falls short of a log-normal's, unless it is so narrow that the two are alike.
bool is_log_normal(const Estimate& estimate) {
  for (Index i = 0; i < estimate.mean.size(); ++i)
    if (std::log(estimate.mean[i]) >= estimate.mean_log[i] + estimate.variance_log[i] / 2 - 1e-12)
      return true;
  return false;
}

/// Chains without memory, so that a start sets their probabilities exactly.
Settings memoryless(const Result& result) {
  Settings settings = without_noise(settings_in_use(result));
  settings.dynamics = Dynamics::markov;
  settings.start_off = false;
  settings.priors.start = {1, 1};
  settings.priors.transition = {1, 1};
  return settings;
}

Design design_without_rows(Graph& graph, const Result& result) {
  Recording none{result.axes, {}, {}, {}, {}, {}, {}};
  Design design = make_design(graph, none, memoryless(result));
  design.private_responses = result.private_gain.mean.size() > 0;
  // Only a real power gives the covariates' gains the family that they were fitted with.
  design.x = data({design.covariate},
                  Array::filled({design.covariate.size()}, is_log_normal(result.covariate_gain) ? 0.5 : 0));
  return design;
}

Fit fit_without_rows(Graph& graph, const Design& design, const Result& result) {
  declare(graph, design, memoryless(result)).observe(Array());
  for (const Noise term : noise_terms(result.settings))
    gamma(graph, dispersion_name(result.settings, term),
          term == Noise::shared ? Plates{} : Plates{design.unit}, {.shape = 1, .rate = 1});
  std::vector<Start> starts = unit_starts(result, graph, is_log_normal(result.covariate_gain));
  std::ranges::move(noise_starts(result, graph), std::back_inserter(starts));
  if (design.private_responses) starts.push_back(start_at(graph["private"], result.private_gain));
  const Index times = design.time.size(), features = design.feature.size();
  Array states = Array::filled({features, times, 2});
  for (Index i = 0; i < features * times; ++i) {
    states[2 * i + 1] = std::clamp(result.features[i % times * features + i / times], 0.0, 1.0);
    states[2 * i] = 1 - states[2 * i + 1];
  }
  starts.push_back({graph["z"], {{"probabilities", std::move(states)}}});
  Fit fit = fit_at(graph, std::move(starts));
  if (result.covariance.size() == 0) return fit;
  return with_covariance(fit, {graph["baseline"], graph["gain"], graph["beta"]}, {design.unit},
                         result.covariance);
}

}  // namespace

Settings settings_in_use(const Result& result) {
  Settings settings = result.settings;
  settings.features = static_cast<int>(result.features_used());
  settings.shape = ShapeRule::exact;
  settings.private_responses = false;
  return complete(settings, std::ssize(result.axes.units), 1, 1);
}

std::vector<Start> unit_starts(const Result& result, const Graph& graph, bool real_covariates) {
  return {start_at(graph["baseline"], result.baseline), start_at(graph["gain"], result.gain),
          start_at(graph["beta"], result.covariate_gain, real_covariates)};
}

std::vector<Start> noise_starts(const Result& result, const Graph& graph) {
  const Settings& settings = result.settings;
  std::vector<Start> starts;
  if (settings.noise != Noise::none) starts.push_back(start_at(graph["s"], result.dispersion));
  for (std::size_t i = 0; i < settings.more_noise.size(); ++i)
    starts.push_back(
        start_at(graph[dispersion_name(settings, settings.more_noise[i])], result.more_dispersion.at(i)));
  return starts;
}

Settings without_noise(Settings settings) {
  settings.noise = Noise::none;
  settings.more_noise.clear();
  return settings;
}

Fit fit_at(const Graph& graph, std::vector<Start> starts) {
  return infer(graph, {.max_sweeps = 0, .search = false, .start = std::move(starts)});
}

FittedModel::FittedModel(const Result& result)
    : design(design_without_rows(graph, result)), fit(fit_without_rows(graph, design, result)) {}

}  // namespace vmp::neurons_eye::detail
