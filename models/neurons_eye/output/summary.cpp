#include "neurons_eye/output/summary.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <nlohmann/json.hpp>

#include "neurons_eye/output/derived.hpp"
#include "neurons_eye/output/json.hpp"
#include "neurons_eye/output/text/warnings.hpp"
#include "vmp/version.hpp"

namespace vmp::neurons_eye::detail {
namespace {

using Json = nlohmann::ordered_json;

Json features_json(const Result& result, const Labels* labels) {
  Json all = Json::array();
  for (const FeatureFacts& facts : feature_facts(result, labels)) {
    Json feature{{"strength", facts.strength},
                 {"occupancy", facts.occupancy},
                 {"mean_run_off", facts.mean_run_off},
                 {"mean_run_on", facts.mean_run_on},
                 {"population_gain", facts.population_gain},
                 {"units_raised", facts.units_raised},
                 {"units_lowered", facts.units_lowered},
                 {"reproducibility", facts.reproducibility ? Json(*facts.reproducibility) : Json()},
                 {"best_label", nullptr},
                 {"p_value", facts.p_value ? Json(*facts.p_value) : Json()},
                 {"confirmed", facts.confirmed ? Json(*facts.confirmed) : Json()}};
    if (const auto& best = facts.best_label) {
      feature["best_label"] = {
          {"label", best->label}, {"value", fmt::format("{}", fmt::join(best->values, ", "))},
          {"nmi", best->nmi},     {"values", best->values},
          {"sign", best->sign()}, {"chance", best->chance}};
    }
    all.push_back(feature);
  }
  return all;
}

Json covariates_json(const Result& result) {
  Json all = Json::array();
  for (Index r = 0; r < std::ssize(result.axes.covariates); ++r) {
    all.push_back({{"name", result.axes.covariates[r]},
                   {"centre", result.covariate_centre[r]},
                   {"scale", result.covariate_scale[r]}});
  }
  return all;
}

}  // namespace

std::string summary_json(const Result& result, const Labels* labels, const Seconds& seconds) {
  const Axes& axes = result.axes;
  std::vector<std::vector<Index>> groups = graded_groups(result);
  for (std::vector<Index>& group : groups)
    for (Index& feature : group) ++feature;
  Index confirmed = 0;
  for (Index k = 0; k < result.features_used(); ++k) confirmed += result.confirmed(k).value_or(false) ? 1 : 0;
  const Clock clock(axes);
  const Json summary{{"version", version()},
                     {"status", to_string(result.status)},
                     {"elbo", result.elbo},
                     {"sweeps", result.sweeps},
                     {"features_used", result.features_used()},
                     {"features_confirmed", result.tested ? Json(confirmed) : Json()},
                     {"calibrated", result.covariance.size() > 0},
                     {"warnings", all_warnings(result, labels)},
                     {"units", axes.units.size()},
                     {"stimuli", axes.stimuli.size()},
                     {"times", axes.times()},
                     {"observations", result.observations},
                     {"bin_width", axes.bin_width > 0 ? Json(axes.bin_width) : Json()},
                     {"event", clock.event.empty() ? Json() : Json(clock.event)},
                     {"first_bin_start", axes.bin_width > 0 ? Json(clock.start) : Json()},
                     {"seconds",
                      {{"read", seconds.read},
                       {"fit", seconds.fit},
                       {"checks", seconds.checks},
                       {"calibration", seconds.calibration},
                       {"write", seconds.write}}},
                     {"features", features_json(result, labels)},
                     {"graded_signals", groups},
                     {"covariates", covariates_json(result)},
                     {"settings", Json::parse(settings_json(result.settings))},
                     {"source",
                      {{"inputs", result.source.inputs},
                       {"flags", result.source.flags},
                       {"notes", result.source.notes},
                       {"version", result.source.version}}},
                     {"elbo_terms", result.elbo_terms},
                     {"elbo_trace", result.elbo_trace}};
  return summary.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace vmp::neurons_eye::detail
