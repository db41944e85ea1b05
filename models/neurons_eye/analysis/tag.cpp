// The model's graph on new stimuli, with all that describes the units and the features' dynamics held.
#include <algorithm>
#include <cmath>
#include <map>

#include "neurons_eye/analysis/alignment.hpp"
#include "neurons_eye/analysis/fitted.hpp"
#include "neurons_eye/settings/names.hpp"
#include "recordings/limits.hpp"
#include "recordings/timeline.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/plugin/threads.hpp"

namespace vmp::neurons_eye {
namespace {

/// Makes each trial a stimulus of its own, which lasts to its last observed bin. Returns their labels.
std::vector<std::string> separate_trials(Recording& recording) {
  const Axes given = recording.axes;
  const detail::Timeline timeline(given);
  std::map<std::pair<Index, Index>, Index> trials;  // By stimulus and trial: the length, and then the start.
  for (Index row = 0; row < recording.size(); ++row) {
    const Index stimulus = timeline.stimulus(recording.time[row]);
    Index& length = trials[{stimulus, recording.trial[row]}];
    length = std::max(length, recording.time[row] - timeline.start(stimulus) + 1);
  }
  std::vector<std::string> labels;
  recording.axes.stimuli.clear();
  recording.axes.stimulus_lengths.clear();
  Index times = 0;
  for (auto& [key, length] : trials) {
    recording.axes.stimuli.push_back(given.stimuli[key.first]);
    recording.axes.stimulus_lengths.push_back(length);
    labels.push_back(recording.trials[key.second]);
    length = std::exchange(times, times + length);
  }
  if (times > detail::limits::times)
    throw InputError("the trials have too many bins in all. Tag fewer at a time");
  for (Index row = 0; row < recording.size(); ++row) {
    const Index stimulus = timeline.stimulus(recording.time[row]);
    recording.time[row] +=
        static_cast<std::int32_t>(trials[{stimulus, recording.trial[row]}] - timeline.start(stimulus));
  }
  return labels;
}

/// The mean and variance of the log of a dwell, and its mean in bins.
struct DwellMoments {
  DwellMoments(const Result& result, Index feature, int state) {
    for (Index bins = 1; bins <= result.dwell.shape().back(); ++bins) {
      const double p = result.dwell(feature, state, bins - 1);
      mean += p * bins;
      mean_log += p * std::log(bins);
      variance_log += p * std::pow(std::log(bins), 2);
    }
    variance_log = std::max(variance_log - mean_log * mean_log, 1e-3);
  }

  double mean = 0, mean_log = 0, variance_log = 0;
};

/// The priors plus the fit's expected starts, switches and dwells, which its features and runs imply.
std::vector<Start> dynamics_starts(const Result& result, const Graph& graph, const Settings& settings) {
  const Index features = result.features_used();
  const bool dwells = settings.dynamics == Dynamics::semi_markov;
  const detail::Timeline timeline(result.axes);
  const auto [stay, change] = *settings.priors.transition;
  Array first = Array::filled({features, 2}), mean_log = first, seen = first, shape = first, rate = first;
  Array switches = Array::filled({features, 2, 2});
  for (Index k = 0; k < features; ++k) {
    for (const int state : {0, 1}) {
      const auto in_state = [&](Index time) {
        return state ? result.features(time, k) : 1 - result.features(time, k);
      };
      double bins = 0, starts = 0;
      for (Index time = 0; time < result.features.shape()[0]; ++time) bins += in_state(time);
      for (Index s = 0; s < std::ssize(result.axes.stimuli); ++s)
        if (result.axes.stimulus_lengths[s] > 0) starts += in_state(timeline.start(s));
      const double visits = bins / std::max(result.mean_run(k, state), 1.0);
      double stays = bins - visits;
      if (dwells) {
        const DwellMoments dwell(result, k, state);
        stays = bins / dwell.mean - visits;
        mean_log(k, state) = dwell.mean_log;
        seen(k, state) = settings.priors.dwell.precision_scale + bins / dwell.mean;
        shape(k, state) = settings.priors.dwell.shape + bins / dwell.mean / 2;
        rate(k, state) = shape(k, state) * dwell.variance_log;
      }
      first(k, state) = (state ? settings.priors.start->on : settings.priors.start->off) + starts;
      switches(k, state, state) = stay + std::max(stays, 0.0);
      switches(k, 1 - state, state) = change + std::max(visits - starts, 0.0);
    }
  }
  std::vector<Start> starts{{graph["A"], {{"concentration", switches}}}};
  if (!settings.start_off) starts.push_back({graph["pi"], {{"concentration", first}}});
  if (dwells)
    starts.push_back(
        {graph["dwell"], {{"mean", mean_log}, {"precision_scale", seen}, {"shape", shape}, {"rate", rate}}});
  return starts;
}

/// Features x times x states, from the given start.
Array infer_switches(const Result& result, Recording recording, bool with_noise, const Array& start,
                     const TagOptions& given) {
  Settings settings = detail::settings_in_use(result);
  if (!with_noise) settings = detail::without_noise(settings);
  const bool real = !std::ranges::all_of(recording.covariates, [](double x) { return x == 0 || x == 1; });
  Graph graph;
  detail::declare(graph, detail::make_design(graph, recording, settings), settings).observe(recording.count);

  std::vector<Start> known = detail::unit_starts(result, graph, real);
  if (with_noise) std::ranges::move(detail::noise_starts(result, graph), std::back_inserter(known));
  std::ranges::move(dynamics_starts(result, graph, settings), std::back_inserter(known));
  const Fit learned = detail::fit_at(graph, known);
  Options options{.tolerance = 1e-8, .search = false, .start = {{graph["z"], {{"probabilities", start}}}}};
  for (const Start& each : known) options.hold.push_back(learned[each.variable]);
  options.progress = [&](Progress now) {
    std::tie(now.restart, now.restarts) =
        std::pair(with_noise ? 1 : 0, detail::noise_terms(result.settings).empty() ? 1 : 2);
    if (given.progress) given.progress(now);
    return true;
  };
  return infer(graph, options)["z"].mean();
}

}  // namespace

Tags tag(const Result& result, const Recording& recording, const TagOptions& options) {
  Recording trials = detail::on_fitted_units(recording, result);
  Tags tags;
  if (options.per_trial) tags.trials = separate_trials(trials);
  tags.axes = trials.axes;
  const Index times = tags.axes.times(), features = result.features_used();
  tags.features = Array::filled({times, features});
  if (features == 0) return tags;

  Array states = Array::filled({features, times, 2}, 0.5);
  plugin::with_threads(result.settings.threads, [&] {
    // Noise gains that were fitted first would explain each count themselves, and hide the features.
    states = infer_switches(result, trials, false, states, options);
    if (!detail::noise_terms(result.settings).empty())
      states = infer_switches(result, std::move(trials), true, states, options);
  });
  for (Index i = 0; i < features * times; ++i)
    tags.features[i % times * features + i / times] = states[2 * i + 1];
  return tags;
}

}  // namespace vmp::neurons_eye
