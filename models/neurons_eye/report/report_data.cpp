#include "neurons_eye/report/report_data.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <map>
#include <nlohmann/json.hpp>
#include <numeric>

#include "neurons_eye/analysis/labels/categories.hpp"
#include "neurons_eye/output/derived.hpp"
#include "neurons_eye/output/json.hpp"
#include "neurons_eye/report/traces.hpp"

namespace vmp::neurons_eye::detail {
namespace {

using Json = nlohmann::ordered_json;

// These keep the file to a few megabytes whatever the size of the fit.
constexpr Index most_columns = 20'000;
constexpr Index most_feature_values = 400'000;
constexpr Index most_unit_points = 250'000;
constexpr Index most_labels = 30;
constexpr Index most_indicators = 48;

/// A number from 0 up as three base-64 digits, on a log scale with steps of 0.02%. data.js unpacks it.
void pack(std::string& packed, double value) {
  constexpr std::string_view digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  constexpr double steps_per_doubling = 4096, lowest_power = -24, highest_code = (1 << 18) - 1;
  const double position = value > 0 ? (std::log2(value) - lowest_power) * steps_per_doubling : 0;
  const long code = std::lround(std::clamp(position, 0.0, highest_code));
  for (const int shift : {12, 6, 0}) packed += digits[code >> shift & 63];
}

std::string packed(const std::vector<double>& values) {
  std::string text;
  for (const double value : values) pack(text, value);
  return text;
}

/// Packing would lose the sign, and the digits that matter far from 0.
Json numbers(const std::vector<double>& values, bool in_full) {
  if (!in_full) return packed(values);
  Json all = Json::array();
  for (const double value : values) all.push_back(std::strtod(fmt::format("{:.7g}", value).c_str(), nullptr));
  return all;
}

Json rates(const Edges& edges, const std::vector<RatePoint>& points, bool in_full) {
  std::vector<double> values;
  for (const RatePoint& point : points)
    values.insert(values.end(), {point.spikes, point.observations, point.mean, point.lower, point.upper});
  return {{"edges", edges}, {"points", numbers(values, in_full)}};
}

/// Pairs of a length and how many runs had it, taking P(on) > 1/2 as on.
Json run_lengths(const Result& result, Index feature, bool on) {
  std::map<Index, Index> runs;
  Index time = 0;
  for (const Index bins : result.axes.stimulus_lengths) {
    for (const Index end = time + bins; time < end;) {
      const Index start = time;
      const bool state = result.features(time, feature) > 0.5;
      while (time < end && (result.features(time, feature) > 0.5) == state) ++time;
      if (state == on) ++runs[time - start];
    }
  }
  return runs;
}

Json features(const Result& result, bool in_full) {
  Json all = Json::array();
  for (Index k = 0; k < result.features_used(); ++k) {
    std::vector<double> gains;
    for (Index unit = 0; unit < std::ssize(result.axes.units); ++unit)
      for (const Array* part : {&result.gain.mean, &result.gain.lower, &result.gain.upper})
        gains.push_back((*part)(unit, k));
    Json states = Json::array();
    for (const int state : {0, 1}) {
      states.push_back(
          {{"meanRun", result.mean_run(k, state)},
           {"runs", run_lengths(result, k, state == 1)},
           {"dwell", result.dwell.size() > 0 ? packed(dwell_probabilities(result, k, state)) : ""}});
    }
    all.push_back({{"gains", numbers(gains, in_full)},
                   {"populationGain", result.population_gain[k]},
                   {"states", states},
                   {"confirmed", result.tested ? Json(result.confirmed(k) == true) : Json()}});
  }
  return all;
}

Json covariates(const Result& result) {
  Json all = Json::array();
  for (Index r = 0; r < std::ssize(result.axes.covariates); ++r) {
    std::string gains;
    GainPerStep gain{};
    for (Index unit = 0; unit < std::ssize(result.axes.units); ++unit) {
      gain = gain_per_step(result, unit, r);
      gains += packed({gain.mean, gain.lower, gain.upper});
    }
    all.push_back({{"name", result.axes.covariates[r]}, {"step", gain.step}, {"gains", gains}});
  }
  return all;
}

/// Each label as runs of [first time, value], with only the values that some column starts on.
Json label_runs(const Labels& labels, const Edges& edges) {
  Json all = Json::array();
  for (const Categories& label : categorise(labels, edges.back())) {
    if (std::ssize(all) == most_labels) break;
    std::map<int, int> shown;
    for (std::size_t i = 0; i + 1 < edges.size(); ++i) shown[label.value_at[edges[i]]] = Categories::unknown;
    std::vector<std::string> values;
    for (auto& [value, code] : shown) {
      if (value == Categories::unknown) continue;
      code = static_cast<int>(values.size());
      values.push_back(label.values[value]);
    }
    std::vector<std::pair<Index, int>> runs;
    for (std::size_t i = 0; i + 1 < edges.size(); ++i) {
      const int code = shown[label.value_at[edges[i]]];
      if (runs.empty() || runs.back().second != code) runs.emplace_back(edges[i], code);
    }
    all.push_back({{"name", label.name}, {"numeric", label.numeric}, {"values", values}, {"runs", runs}});
  }
  return all;
}

/// The indicators that some feature matches best, in their own order.
Json matches(const LabelMatch& match, Index features) {
  std::vector<double> best(match.indicators.size());
  for (Index i = 0; i < match.nmi.size(); ++i)
    best[i % best.size()] = std::max(best[i % best.size()], match.nmi[i]);
  std::vector<Index> shown(best.size());
  std::iota(shown.begin(), shown.end(), 0);
  std::stable_sort(shown.begin(), shown.end(), [&](Index a, Index b) { return best[a] > best[b]; });
  shown.resize(std::min(std::ssize(shown), most_indicators));
  std::sort(shown.begin(), shown.end());

  Json columns = Json::array();
  for (const Index i : shown) {
    std::vector<double> column(features);
    for (Index k = 0; k < features; ++k) column[k] = match.nmi(k, i);
    columns.push_back({{"label", match.indicators[i].label},
                       {"value", match.indicators[i].value},
                       {"nmi", packed(column)}});
  }
  return {{"shown", columns}, {"indicators", best.size()}};
}

Json measures(const std::vector<Measure>& given) {
  Json all = Json::array();
  Index first = 0;
  for (const auto& [name, units, counts, additive] : given) {
    all.push_back(
        {{"name", name}, {"first", first}, {"units", units}, {"counts", counts}, {"additive", additive}});
    first += units;
  }
  return all;
}

/// Columns x measures, and columns x units.
using Traces = std::pair<std::vector<RatePoint>, std::vector<RatePoint>>;

Traces model_traces(const Result& result, const Edges& fine, const Edges& coarse) {
  const FormulaPosterior predicted = rates_of(result);
  return {population_trace(result, predicted, fine), unit_traces(result, predicted, coarse)};
}

Traces own_traces(const Result& result, const OwnGraph& own, const Edges& fine, const Edges& coarse) {
  std::vector<Index> measure_of_unit, itself(result.axes.units.size());
  for (Index m = 0; m < std::ssize(own.measures); ++m)
    measure_of_unit.insert(measure_of_unit.end(), own.measures[m].units, m);
  std::iota(itself.begin(), itself.end(), 0);
  return {group_traces(result, own.expected, measure_of_unit, fine),
          group_traces(result, own.expected, itself, coarse)};
}

/// The settings that are options of `infer`.
Json options_of(const Settings& settings) {
  return {{"restarts", settings.restarts},
          {"tolerance", settings.tolerance},
          {"max_sweeps", settings.max_sweeps},
          {"seed", settings.seed},
          {"priors", Json::object()}};
}

}  // namespace

std::string report_data(const Result& result, const Labels& labels, const OwnGraph* own) {
  const Axes& axes = result.axes;
  const Edges fine =
      column_edges(axes, std::min(most_columns, most_feature_values / (result.features_used() + 1) + 1));
  const bool in_full = own && !std::ranges::all_of(own->measures, &Measure::counts);
  const Index unit_points = in_full ? most_unit_points / 4 : most_unit_points;
  const Edges coarse =
      column_edges(axes, std::min(most_columns, unit_points / (std::ssize(axes.units) + 1) + 1));
  const auto [population, units] =
      own ? own_traces(result, *own, fine, coarse) : model_traces(result, fine, coarse);
  const std::vector<Measure> all_counts{{"", std::ssize(axes.units)}};
  const Json data{
      {"units", axes.units},
      {"ownGraph", own != nullptr},
      {"measures", measures(own ? own->measures : all_counts)},
      {"stimuli", axes.stimuli},
      {"stimulusLengths", axes.stimulus_lengths},
      {"event", Clock(axes).event},
      {"start", Clock(axes).start},
      {"binWidth", axes.bin_width},
      {"features", features(result, in_full)},
      {"probabilities", packed(feature_traces(result, fine))},
      {"covariates", covariates(result)},
      {"labels", label_runs(labels, fine)},
      {"labelCount", labels.names.size()},
      {"match", matches(match_labels(result, labels), result.features_used())},
      {"population", rates(fine, population, in_full)},
      {"unitRates", rates(coarse, units, in_full)},
      {"elboTrace", result.elbo_trace},
      {"graph", Json::parse(outline_json(result.graph))},
      {"settings", own ? options_of(result.settings) : Json::parse(settings_json(result.settings))}};
  return data.dump(-1, ' ', false, Json::error_handler_t::replace);
}

}  // namespace vmp::neurons_eye::detail
