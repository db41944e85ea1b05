#include "neurons_eye/output/summary.hpp"

#include <nlohmann/json.hpp>

#include "neurons_eye/output/derived.hpp"
#include "neurons_eye/output/json.hpp"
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
                 {"best_label", nullptr}};
    if (const auto& best = facts.best_label) {
      feature["best_label"] = {
          {"label", best->indicator.label}, {"value", best->indicator.value}, {"nmi", best->nmi}};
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
  const Json summary{{"version", version()},
                     {"status", to_string(result.status)},
                     {"elbo", result.elbo},
                     {"sweeps", result.sweeps},
                     {"features_used", result.features_used()},
                     {"units", axes.units.size()},
                     {"stimuli", axes.stimuli.size()},
                     {"times", axes.times()},
                     {"observations", result.observations},
                     {"bin_width", axes.bin_width > 0 ? Json(axes.bin_width) : Json()},
                     {"seconds", {{"read", seconds.read}, {"fit", seconds.fit}, {"write", seconds.write}}},
                     {"features", features_json(result, labels)},
                     {"covariates", covariates_json(result)},
                     {"settings", Json::parse(settings_json(result.settings))},
                     {"elbo_terms", result.elbo_terms},
                     {"elbo_trace", result.elbo_trace}};
  return summary.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace vmp::neurons_eye::detail
