// Draws from the model's own graph, with its top-level parameters fixed to those of the experiment.
#include "neurons_eye/simulation/simulate.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "neurons_eye/design/design.hpp"
#include "neurons_eye/settings/settings.hpp"
#include "recordings/limits.hpp"
#include "vmp/plugin/plates.hpp"
#include "vmp/vmp.hpp"

namespace vmp::neurons_eye {
namespace {

std::vector<std::string> numbered(const char* prefix, int count) {
  std::vector<std::string> labels;
  for (int number = 1; number <= count; ++number) labels.push_back(fmt::format("{}{}", prefix, number));
  return labels;
}

Array transition_matrix(const Experiment& experiment) {
  return {{1 - experiment.switch_on, experiment.switch_on},
          {experiment.switch_off, 1 - experiment.switch_off}};
}

/// Covariates x times.
Array draw_covariates(const Experiment& experiment, const Axes& axes) {
  Graph g;
  const Plate covariate = g.plate("covariate", experiment.covariates),
              time = g.sequences("time", axes.stimulus_lengths);
  if (experiment.real_covariates) {
    // Drawn directly, so that the program can be built without the Gaussian nodes.
    std::mt19937_64 random(~experiment.seed);
    Array x = Array::filled({covariate.size(), time.size()});
    for (double& value : x) value = std::normal_distribution<>()(random);
    return x;
  }
  const Var x =
      markov_chain(g, "x", {covariate}, time, {.start = {1, 0}, .transition = transition_matrix(experiment)});
  return sample(g, ~experiment.seed)[x];
}

Recording blank_recording(const Experiment& experiment) {
  const double rows = 1.0 * experiment.units * experiment.stimuli * experiment.bins * experiment.repeats;
  if (std::min({experiment.units, experiment.stimuli, experiment.bins, experiment.repeats}) < 1 ||
      rows > detail::limits::observations ||
      Index{experiment.stimuli} * experiment.bins > detail::limits::times) {
    throw InputError(
        fmt::format("units, stimuli, bins and repeats must each be 1 or more, with a product of at most {}, "
                    "and stimuli x bins at most {}",
                    detail::limits::observations, detail::limits::times));
  }
  if (experiment.covariates < 0 || experiment.covariates > 100)
    throw InputError("covariates must be 0 to 100");
  if (!(experiment.bin_width > 0)) throw InputError("the bin width must be positive");

  Recording recording;
  recording.axes = {.units = numbered("", experiment.units),
                    .stimuli = numbered("", experiment.stimuli),
                    .stimulus_lengths = std::vector<Index>(experiment.stimuli, experiment.bins),
                    .covariates = numbered("x", experiment.covariates),
                    .bin_width = experiment.bin_width};
  recording.trials = numbered("", experiment.repeats);
  const Array x = draw_covariates(experiment, recording.axes);
  const auto times = static_cast<std::int32_t>(recording.axes.times());
  for (auto* column : {&recording.unit, &recording.trial, &recording.time})
    column->reserve(static_cast<std::size_t>(rows));
  for (std::int32_t unit = 0; unit < experiment.units; ++unit) {
    for (std::int32_t trial = 0; trial < experiment.repeats; ++trial) {
      for (std::int32_t time = 0; time < times; ++time) {
        recording.unit.push_back(unit);
        recording.trial.push_back(trial);
        recording.time.push_back(time);
        for (Index c = 0; c < experiment.covariates; ++c) recording.covariates.push_back(x[c * times + time]);
      }
    }
  }
  recording.count.resize(recording.unit.size());
  return recording;
}

void fix_parameters(const Graph& graph, const Experiment& experiment, const std::vector<std::string>& drawn) {
  const auto fix = [&](const std::string& name, const char* prior, const Array& value,
                       int plates_in_value = 0) {
    if (std::ranges::count(drawn, prior) > 0) return;
    Shape shape = vmp::detail::sizes(graph[name].plates());
    shape.insert(shape.end(), value.shape().begin() + plates_in_value, value.shape().end());
    Array all = Array::filled(shape);
    for (Index i = 0; i < all.size(); ++i) all[i] = value[i % value.size()];
    graph[name].observe(all);
  };
  const auto [shape, rate_hz] = experiment.baseline_hz;
  fix("c0", "baseline_shape", shape);
  fix("d0", "baseline_inverse_mean", rate_hz / shape / experiment.bin_width);
  fix("c", "gain_shape", experiment.gain.shape);
  fix("d", "gain_inverse_mean", experiment.gain.rate / experiment.gain.shape);
  if (!experiment.start_off) fix("pi", "start", {0.5, 0.5});
  if (experiment.dynamics == Dynamics::markov) {
    fix("A", "transition", transition_matrix(experiment), 1);
  } else {
    fix("A", "transition", {{0, 1}, {1, 0}}, 1);
    fix("dwell", "dwell", {std::log(experiment.dwell_median), std::pow(experiment.dwell_sigma, -2)});
  }
  const double usual = experiment.noise == Noise::autocorrelated ? std::max(experiment.bins, 50) : 10;
  if (experiment.noise != Noise::none)
    fix("s", "dispersion", experiment.dispersion == 0 ? usual : experiment.dispersion);
}

}  // namespace

Simulation simulate(const Experiment& experiment) { return detail::simulate(experiment, {}); }

Simulation detail::simulate(const Experiment& experiment, const DrawnPriors& drawn) {
  if (experiment.noise >= Noise::shared)
    throw InputError("simulate draws only the noise none, independent, trial or autocorrelated");
  Simulation simulation;
  simulation.recording = blank_recording(experiment);
  Settings settings{.features = experiment.features,
                    .dynamics = experiment.dynamics,
                    .max_dwell = experiment.max_dwell,
                    .noise = experiment.noise,
                    .start_off = experiment.start_off,
                    .priors = drawn.priors};
  if (std::ranges::count(drawn.names, "covariate_gain") == 0)
    settings.priors.covariate_gain = experiment.covariate_gain;
  settings =
      detail::complete(settings, experiment.units,
                       experiment.baseline_hz.shape / experiment.baseline_hz.rate * experiment.bin_width, 1);

  Graph graph;
  Recording columns = simulation.recording;
  const detail::Design design = detail::make_design(graph, columns, settings);
  columns = {};
  const Var count = detail::declare(graph, design, settings);
  fix_parameters(graph, experiment, drawn.names);
  const Draw draw = sample(graph, experiment.seed);

  std::ranges::transform(draw[count], simulation.recording.count.begin(), [](double value) {
    if (value > INT32_MAX)
      throw InputError("a drawn count is too large: raise the dispersion, or shorten the trials");
    return static_cast<std::int32_t>(value);
  });
  const Array& z = draw["z"];
  const Index times = design.time.size();
  simulation.features = Array::filled({times, experiment.features});
  for (Index i = 0; i < z.size(); ++i) simulation.features(i % times, i / times) = z[i];
  simulation.baseline = draw["baseline"];
  simulation.gain = draw["gain"];
  simulation.covariate_gain = draw["beta"];
  if (experiment.noise != Noise::none) {
    const vmp::detail::IndexMap element(design.rows, graph["theta"].plates());
    const Array& theta = draw["theta"];
    simulation.noise = Array::filled({design.rows[0].size()});
    for (Index row = 0; row < design.rows[0].size(); ++row) simulation.noise[row] = theta[element[row]];
  }
  return simulation;
}

}  // namespace vmp::neurons_eye
