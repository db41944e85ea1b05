#include "neurons_eye/design.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "neurons_eye/presentations.hpp"
#include "neurons_eye/readers/validate.hpp"
#include "neurons_eye/settings.hpp"
#include "neurons_eye/timeline.hpp"
#include "vmp/neurons_eye/model.hpp"

namespace vmp::neurons_eye {
namespace detail {
namespace {

constexpr double most_feature_bins = 2e8;  // About 10 GB.

/// Declares the plates on which noise by trial lies, and returns the rows' link to the last.
Link add_noise_plates(Graph& graph, const Recording& recording, const Plate& unit, bool with_steps,
                      std::optional<Plate>& presentation, std::optional<Plate>& step) {
  const Presentations presentations(recording);
  const Timeline timeline(recording.axes);
  std::vector<std::int32_t> units, element_of_row(recording.size());
  std::vector<Index> lengths;
  for (Index each = 0, first_step = 0; each < presentations.size(); first_step += lengths[each++]) {
    const auto rows = presentations.rows(each);
    const Index start = timeline.start(timeline.stimulus(recording.time[rows.front()]));
    units.push_back(recording.unit[rows.front()]);
    lengths.push_back(recording.time[rows.back()] - start + 1);
    for (const Index row : rows)
      element_of_row[row] =
          static_cast<std::int32_t>(with_steps ? first_step + recording.time[row] - start : each);
  }
  presentation = graph.rows("presentation", {{unit, std::move(units)}});
  if (with_steps) step = graph.sequences("step", *presentation, lengths);
  return {step.value_or(*presentation), std::move(element_of_row)};
}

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
    links.push_back(add_noise_plates(graph, recording, unit, settings.noise == Noise::autocorrelated,
                                     presentation, step));
  }

  const std::optional<Array> by_time = covariates_by_time(recording);
  links.insert(links.begin(), {{unit, std::move(recording.unit)}, {time, std::move(recording.time)}});
  const Plate row = graph.rows("row", links);
  std::vector<double> by_row = std::move(recording.covariates);
  std::optional<Expr> exposure;
  if (!recording.exposure.empty()) exposure = data({row}, Array(std::move(recording.exposure)));
  return {unit,
          graph.plate("feature", settings.features),
          covariate,
          graph.plate("state", 2),
          time,
          presentation,
          step,
          row,
          by_time ? data({time, covariate}, *by_time)
                  : data({row, covariate}, Array(std::move(by_row)).reshaped({row.size(), covariate.size()})),
          exposure};
}

Problem::Problem(Recording recording, const Settings& given) : axes(recording.axes) {
  validate(recording);
  settings = complete(given, std::ssize(axes.units),
                      std::accumulate(recording.count.begin(), recording.count.end(), 0.0), recording.size());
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
