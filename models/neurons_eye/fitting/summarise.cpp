#include "neurons_eye/fitting/summarise.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "neurons_eye/fitting/state.hpp"
#include "neurons_eye/settings/names.hpp"
#include "vmp/calibrate.hpp"
#include "vmp/neurons_eye/nmi.hpp"
#include "vmp/nodes/features.hpp"
#include "vmp/nodes/formula_posterior.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// The chosen entries of one axis.
Array pick(const Array& array, int axis, const std::vector<Index>& chosen) {
  Shape shape = array.shape();
  const Index size = std::exchange(shape[axis], std::ssize(chosen));
  const Index inner = vmp::detail::shape_size(Shape(shape.begin() + axis + 1, shape.end()));
  Array result = Array::filled(shape);
  for (Index i = 0; i < result.size(); ++i) {
    const Index outer = i / inner / shape[axis];
    result[i] = array[(outer * size + chosen[i / inner % shape[axis]]) * inner + i % inner];
  }
  return result;
}

Estimate estimate(const Posterior& q, const std::function<Array(const Array&)>& select = std::identity()) {
  return {select(q.mean()), select(q.quantile(0.025)), select(q.quantile(0.975)), select(q.get("mean_log")),
          select(q.get("variance_log"))};
}

/// By feature and state: the time spent in the state over the number of visits to it.
Array mean_runs(const Posterior& z, const RunFeatures& features) {
  const Array starts = z.get("starts"), transitions = z.get("transitions");
  const Index states = starts.shape().back();
  Array visits = Array::filled({features.all, 2});
  for (Index i = 0; i < starts.size(); ++i)
    visits(i * features.all / starts.size(), i % states > 0) += starts[i];
  for (Index i = 0; i < transitions.size(); ++i) {
    const bool from_on = i / states % states > 0, to_on = i % states > 0;
    if (from_on != to_on) visits(i * features.all / transitions.size(), to_on) += transitions[i];
  }
  Array runs = Array::filled({std::ssize(features.used), 2});
  for (Index f = 0; f < std::ssize(features.used); ++f) {
    const double on = std::accumulate(features.on[f].begin(), features.on[f].end(), 0.0);
    for (const int state : {0, 1}) {
      const double times = visits(features.used[f], state);
      runs(f, state) =
          times > 0 ? (state == 1 ? on : static_cast<double>(features.on[f].size()) - on) / times : 0;
    }
  }
  return runs;
}

/// An uncertain feature would otherwise fall short of an NMI of 1 even with itself.
std::vector<double> rounded(std::vector<double> probabilities) {
  for (double& on : probabilities) on = std::round(on);
  return probabilities;
}

}  // namespace

Array reproducibility(const RunFeatures& kept, const std::vector<RunFeatures>& runs) {
  if (runs.empty()) return {};
  Array result = Array::filled({std::ssize(kept.used)});
  for (const RunFeatures& run : runs) {
    for (Index f = 0; f < result.size(); ++f) {
      double best = 0;
      for (const std::vector<double>& other : run.on)
        best = std::max(best, nmi(rounded(kept.on[f]), rounded(other)));
      result[f] += best / static_cast<double>(runs.size());
    }
  }
  return result;
}

RunFeatures::RunFeatures(const Var& z, const Fit& fit)
    : elbo(fit.elbo()), all(z.plates().size() > 1 ? z.plates().front().size() : 1) {
  const Array strengths = feature_strengths(fit, z);
  for (Index feature = 0; feature < strengths.size(); ++feature)
    if (strengths[feature] > 0) used.push_back(feature);
  std::ranges::stable_sort(used, std::greater(), [&](Index feature) { return strengths[feature]; });
  strength = pick(strengths, 0, used);
  const Array shares = fit[z].mean();
  const Index times = z.plates().back().size(), states = shares.shape().back();
  for (const Index feature : used) {
    std::vector<double>& probabilities = on.emplace_back(times);
    for (Index time = 0; time < times; ++time)
      for (Index state = 1; state < states; ++state)
        probabilities[time] += shares[(feature * times + time) * states + state];
  }
}

Result summarise_features(const Fit& fit, const Var& z, const RunFeatures& kept) {
  Result result;
  result.features = Array::filled({z.plates().back().size(), std::ssize(kept.used)});
  for (Index i = 0; i < result.features.size(); ++i)
    result.features[i] = kept.on[i % std::ssize(kept.used)][i / std::ssize(kept.used)];
  result.strength = kept.strength;
  result.mean_run = mean_runs(fit[z], kept);
  if (std::ranges::count(fit[z].quantities(), "dwell_probabilities") > 0) {
    const Array dwell = fit[z].get("dwell_probabilities");
    const Index longest = dwell.shape().back();
    if (dwell.size() == kept.all * 2 * longest)
      result.dwell = pick(dwell.reshaped({kept.all, 2, longest}), 0, kept.used);
  }
  result.elbo = fit.elbo();
  result.elbo_terms = fit.elbo_terms();
  result.elbo_trace = fit.elbo_trace();
  result.sweeps = fit.sweeps();
  result.status = fit.status();
  return result;
}

void summarise_units(const Design& design, const Graph& graph, const Fit& fit, const RunFeatures& kept,
                     Result& result) {
  result.baseline = estimate(fit["baseline"]);
  result.gain = estimate(fit["gain"], [&](const Array& all) { return pick(all, 1, kept.used); });
  result.covariate_gain = estimate(fit["beta"]);
  if (calibrated_variables(fit).empty()) return;
  std::vector<Index> terms{0};
  for (const Index feature : kept.used) terms.push_back(1 + feature);
  for (Index i = 0; i < design.covariate.size(); ++i) terms.push_back(1 + design.feature.size() + i);
  const Array all = covariance(fit, {graph["baseline"], graph["gain"], graph["beta"]}, {design.unit});
  result.covariance = pick(pick(all, 1, terms), 2, terms);
}

void summarise_noise(const Fit& fit, Result& result) {
  if (result.settings.noise != Noise::none) result.dispersion = estimate(fit["s"]);
  const auto by_unit = [&](const Array& s) {
    return s.shape().empty() ? Array::filled({std::ssize(result.axes.units)}, s()) : s;
  };
  result.more_dispersion.clear();
  for (const Noise term : result.settings.more_noise)
    result.more_dispersion.push_back(estimate(fit[dispersion_name(result.settings, term)], by_unit));
}

void summarise_private(const Fit& fit, Result& result) {
  result.private_gain = estimate(fit["private"]);
  summarise_noise(fit, result);
}

Result summarise(const Problem& problem, const Graph& graph, const Fit& fit,
                 const std::vector<RunFeatures>& runs) {
  const RunFeatures kept(graph, fit);
  Result result = summarise_features(fit, graph["z"], kept);
  result.axes = problem.axes;
  result.settings = problem.settings;

  summarise_units(problem.design(), graph, fit, kept, result);
  summarise_noise(fit, result);
  result.covariate_centre = problem.scales.centre;
  result.covariate_scale = problem.scales.scale;
  result.covariate_mean = problem.scales.mean;

  result.population_gain = pick(fit["d"].get("rate"), 0, kept.used);
  const Array shape = pick(fit["d"].get("shape"), 0, kept.used);
  // E[1 / d] is infinite up to a shape of 1, which only a very vague prior allows.
  for (Index f = 0; f < shape.size(); ++f)
    result.population_gain[f] /= shape[f] > 1 ? shape[f] - 1 : shape[f];
  result.reproducibility = reproducibility(kept, runs);

  result.observations = problem.observations;
  result.mean_exposure = problem.mean_exposure;
  result.graph = graph.outline();
  result.state = state_of(problem, fit);
  return result;
}

}  // namespace vmp::neurons_eye::detail
