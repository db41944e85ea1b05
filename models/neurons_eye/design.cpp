#include "neurons_eye/design.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>

#include "neurons_eye/readers/validate.hpp"
#include "vmp/detail/plates.hpp"
#include "vmp/neurons_eye/model.hpp"

namespace vmp::neurons_eye {
namespace detail {
namespace {

constexpr int most_features = 1000, longest_dwell = 10'000;
constexpr double most_feature_bins = 2e8;  // About 10 GB.

/// The presentations in order of unit, stimulus and trial, so that the order of rows does not matter.
struct Presentations {
  Presentations(const Recording& recording, const Plate& time) {
    const Indices& stimulus_of_time = time.detail().links.front().index;
    std::map<std::array<std::int32_t, 3>, std::int32_t> number;
    const auto key = [&](Index row) {
      return std::array{recording.unit[row], stimulus_of_time[recording.time[row]], recording.trial[row]};
    };
    for (Index row = 0; row < recording.size(); ++row)
      if (row == 0 || key(row) != key(row - 1)) number.try_emplace(key(row));
    for (auto& [which, index] : number) {
      index = static_cast<std::int32_t>(unit.size());
      unit.push_back(which[0]);
    }
    lengths.resize(unit.size());
    for (Index row = 0; row < recording.size(); ++row) {
      of_row.push_back(row > 0 && key(row) == key(row - 1) ? of_row.back() : number[key(row)]);
      bin_of_row.push_back(recording.time[row] -
                           static_cast<std::int32_t>(time.detail().starts[key(row)[1]]));
      lengths[of_row.back()] = std::max<Index>(lengths[of_row.back()], bin_of_row.back() + 1);
    }
  }

  std::vector<std::int32_t> unit, of_row, bin_of_row;
  std::vector<Index> lengths;
};

/// The covariates by time, if they depend on nothing else.
std::optional<Array> covariates_by_time(const Recording& recording) {
  const Index size = std::ssize(recording.axes.covariates);
  Array values = Array::filled({recording.axes.times(), size}, missing);
  for (Index row = 0; row < recording.size(); ++row) {
    for (Index c = 0; c < size; ++c) {
      double& seen = values[recording.time[row] * size + c];
      if (!std::isnan(seen) && seen != recording.covariates[row * size + c]) return {};
      seen = recording.covariates[row * size + c];
    }
  }
  std::ranges::replace_if(
      values, [](double value) { return std::isnan(value); }, 0);
  return values;
}

void require(bool holds, const char* name, double value, const std::string& rule) {
  if (!holds) throw InputError(fmt::format("{} is {}; it must be {}", name, value, rule));
}

void require_positive(const char* prior, std::initializer_list<double> values) {
  for (const double value : values) {
    if (!(value > 0 && std::isfinite(value))) {
      throw InputError(
          fmt::format("the prior {} has the parameter {}; it must be positive and finite", prior, value));
    }
  }
}

}  // namespace

Design make_design(Graph& graph, Recording& recording, const Settings& settings) {
  const Axes& axes = recording.axes;
  if (static_cast<double>(axes.times()) * settings.features > most_feature_bins) {
    throw InputError(
        fmt::format("{} features over {} bins exceed the limit of {} for their product. Use fewer "
                    "features or wider bins",
                    settings.features, axes.times(), most_feature_bins));
  }
  const Plate unit = graph.plate("unit", std::ssize(axes.units));
  const Plate covariate = graph.plate("covariate", std::ssize(axes.covariates));
  const Plate time =
      graph.sequences("time", graph.plate("stimulus", std::ssize(axes.stimuli)), axes.stimulus_lengths);

  std::optional<Plate> presentation, step;
  std::vector<Link> links;
  if (settings.noise == Noise::trial || settings.noise == Noise::autocorrelated) {
    Presentations found(recording, time);
    presentation = graph.rows("presentation", {{unit, found.unit}});
    if (settings.noise == Noise::autocorrelated) {
      step = graph.sequences("step", *presentation, found.lengths);
      for (Index row = 0; row < recording.size(); ++row) {
        found.of_row[row] =
            static_cast<std::int32_t>(step->detail().starts[found.of_row[row]]) + found.bin_of_row[row];
      }
    }
    links.push_back({step.value_or(*presentation), std::move(found.of_row)});
  }

  const std::optional<Array> by_time = covariates_by_time(recording);
  links.insert(links.begin(), {{unit, std::move(recording.unit)}, {time, std::move(recording.time)}});
  const Plate row = graph.rows("row", links);
  std::vector<double> by_row = std::move(recording.covariates);
  return {unit,
          graph.plate("feature", settings.features),
          covariate,
          graph.plate("state", 2),
          time,
          presentation,
          step,
          row,
          by_time
              ? data({time, covariate}, *by_time)
              : data({row, covariate}, Array(std::move(by_row)).reshaped({row.size(), covariate.size()}))};
}

Settings complete(Settings settings, Index units, double mean_count) {
  require(settings.features >= 0 && settings.features <= most_features, "features", settings.features,
          fmt::format("0 to {}", most_features));
  require(settings.max_dwell >= 1 && settings.max_dwell <= longest_dwell, "max_dwell", settings.max_dwell,
          fmt::format("1 to {}", longest_dwell));
  require(settings.max_sweeps >= 1, "max_sweeps", settings.max_sweeps, "1 or more");
  require(settings.threads >= 0, "threads", settings.threads, "0 or more");
  if (settings.restarts == 0) settings.restarts = settings.search == Search::grow ? 1 : 10;

  Priors& priors = settings.priors;
  const auto size = static_cast<double>(units);
  if (!priors.baseline_inverse_mean) priors.baseline_inverse_mean = {1, mean_count};
  if (!priors.gain_inverse_mean) priors.gain_inverse_mean = {size, size};
  if (!priors.start) priors.start = {1, 1};
  if (!priors.transition) priors.transition = {settings.dynamics == Dynamics::markov ? 11.0 : 1.0, 1};
  for (const auto& [name, prior] : {std::pair{"baseline_shape", priors.baseline_shape},
                                    {"baseline_inverse_mean", *priors.baseline_inverse_mean},
                                    {"gain_shape", priors.gain_shape},
                                    {"gain_inverse_mean", *priors.gain_inverse_mean},
                                    {"covariate_gain", priors.covariate_gain},
                                    {"dispersion", priors.dispersion}}) {
    require_positive(name, {prior.shape, prior.rate});
  }
  require_positive("start", {priors.start->off, priors.start->on});
  require_positive("transition", {priors.transition->stay, priors.transition->change});
  require_positive("dwell", {priors.dwell.precision_scale, priors.dwell.shape, priors.dwell.rate});
  return settings;
}

Problem::Problem(Recording recording, const Settings& given) : axes(recording.axes) {
  validate(recording);
  if (recording.size() == 0) throw InputError("the recording has no observations");
  // Half a spike keeps the baseline's prior proper when every unit is silent.
  const double spikes = std::max(std::accumulate(recording.count.begin(), recording.count.end(), 0.0), 0.5);
  settings = complete(given, std::ssize(axes.units), spikes / static_cast<double>(recording.size()));
  scales = standardise_covariates(recording);
  const Design design = make_design(graph, recording, settings);
  recording.trial = std::vector<std::int32_t>();
  declare(graph, design, settings).observe(recording.count);
}

}  // namespace detail

Graph model(Recording recording, const Settings& settings) {
  return detail::Problem(std::move(recording), settings).graph;
}

}  // namespace vmp::neurons_eye
