#include "neurons_eye/design/design.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "neurons_eye/design/covariates.hpp"
#include "neurons_eye/design/trials.hpp"
#include "neurons_eye/settings/names.hpp"
#include "recordings/timeline.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr double most_feature_bins = 2e8;  // About 10 GB.
constexpr double most_private_cells = 5e7;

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

Link link_to_trials(Graph& graph, const Recording& recording, const Shards& shards) {
  const Trials trials(recording, shards);
  std::vector<std::int32_t> trial_of_row(recording.size());
  for (Index each = 0; each < trials.presentations.size(); ++each)
    for (const Index row : trials.presentations.rows(each)) trial_of_row[row] = trials.of_presentation[each];
  return {graph.plate("trial", trials.size()), std::move(trial_of_row)};
}

/// A sequence for each unit, with a step for each of its trials' labels. Those are taken to be in time order.
Link link_to_visits(Graph& graph, const Recording& recording, const Plate& unit) {
  std::vector<std::vector<std::int32_t>> labels(unit.size());
  for (Index row = 0; row < recording.size(); ++row) {
    std::vector<std::int32_t>& own = labels[recording.unit[row]];
    if (own.empty() || own.back() != recording.trial[row]) own.push_back(recording.trial[row]);
  }
  std::vector<Index> lengths;
  for (std::vector<std::int32_t>& own : labels) {
    std::ranges::sort(own);
    lengths.push_back(std::unique(own.begin(), own.end()) - own.begin());
    own.resize(lengths.back());
  }
  const Plate visit = graph.sequences("visit", unit, lengths);
  std::vector<Index> visit_of_row(recording.size());
  for (Index row = 0; row < recording.size(); ++row) {
    const std::vector<std::int32_t>& own = labels[recording.unit[row]];
    visit_of_row[row] = visit.starts()[recording.unit[row]] +
                        (std::ranges::lower_bound(own, recording.trial[row]) - own.begin());
  }
  return {visit, visit_of_row};
}

}  // namespace

Design make_design(Graph& graph, Recording& recording, const Settings& settings) {
  return make_design(graph, recording, settings, {},
                     covariates_by_time(as_one_piece(recording), recording.axes, {}));
}

Design make_design(Graph& graph, Recording& recording, const Settings& settings, const UnitShare& share,
                   std::optional<Array> by_time, bool on_grid) {
  const Axes& axes = recording.axes;
  if (static_cast<double>(axes.times()) * settings.features > most_feature_bins) {
    throw InputError(
        fmt::format("{} features over {} bins exceed the limit of {} for their product. Use fewer "
                    "features or wider bins",
                    settings.features, axes.times(), most_feature_bins));
  }
  if (settings.private_responses &&
      static_cast<double>(axes.times()) * static_cast<double>(axes.units.size()) > most_private_cells) {
    throw InputError(fmt::format(
        "private responses of {} units over {} bins exceed the limit of {} for their product. Use wider bins",
        axes.units.size(), axes.times(), most_private_cells));
  }
  const Plate unit = graph.shard("unit", std::ssize(axes.units), share.shards.peers(), share.positions);
  const Plate covariate = graph.plate("covariate", std::ssize(axes.covariates));
  const Plate time =
      graph.sequences("time", graph.plate("stimulus", std::ssize(axes.stimuli)), axes.stimulus_lengths);

  std::optional<Plate> presentation, step, trial, visit;
  std::vector<Link> links;
  if (const bool walks = has_noise(settings, Noise::autocorrelated);
      walks || has_noise(settings, Noise::trial))
    links.push_back(add_noise_plates(graph, recording, unit, walks, presentation, step));
  if (has_noise(settings, Noise::shared))
    trial = links.emplace_back(link_to_trials(graph, recording, share.shards)).plate;
  if (has_noise(settings, Noise::drift))
    visit = links.emplace_back(link_to_visits(graph, recording, unit)).plate;

  if (by_time)
    std::ranges::replace_if(
        *by_time, [](double value) { return std::isnan(value); }, 0);
  Plates rows{unit, time};
  if (!on_grid) {
    links.insert(links.begin(), {{unit, std::move(recording.unit)}, {time, std::move(recording.time)}});
    rows = {graph.rows("row", links)};
  }
  const Plate& row = rows[0];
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
          rows,
          by_time ? data({time, covariate}, *by_time)
                  : data({row, covariate}, Array(std::move(by_row)).reshaped({row.size(), covariate.size()})),
          exposure,
          trial,
          visit};
}

}  // namespace vmp::neurons_eye::detail
