#include "neurons_eye/output/json.hpp"

#include <nlohmann/json.hpp>

#include "neurons_eye/names.hpp"
#include "neurons_eye/output/derived.hpp"
#include "vmp/error.hpp"
#include "vmp/version.hpp"

namespace vmp::neurons_eye::detail {
namespace {

using Json = nlohmann::ordered_json;

template <class T, class Record>
concept Is = std::same_as<std::remove_const_t<T>, Record>;

// Each record's keys are listed once, for both directions.

void fields(Is<GammaPrior> auto& prior, const auto& visit) {
  visit("shape", prior.shape);
  visit("rate", prior.rate);
}

void fields(Is<StartPrior> auto& prior, const auto& visit) {
  visit("off", prior.off);
  visit("on", prior.on);
}

void fields(Is<TransitionPrior> auto& prior, const auto& visit) {
  visit("stay", prior.stay);
  visit("change", prior.change);
}

void fields(Is<DwellPrior> auto& prior, const auto& visit) {
  visit("mean", prior.mean);
  visit("precision_scale", prior.precision_scale);
  visit("shape", prior.shape);
  visit("rate", prior.rate);
}

void fields(Is<Priors> auto& priors, const auto& visit) {
  visit("baseline_shape", priors.baseline_shape);
  visit("baseline_inverse_mean", priors.baseline_inverse_mean);
  visit("gain_shape", priors.gain_shape);
  visit("gain_inverse_mean", priors.gain_inverse_mean);
  visit("covariate_gain", priors.covariate_gain);
  visit("dispersion", priors.dispersion);
  visit("start", priors.start);
  visit("transition", priors.transition);
  visit("dwell", priors.dwell);
}

void fields(Is<Settings> auto& settings, const auto& visit) {
  visit("features", settings.features);
  visit("dynamics", settings.dynamics);
  visit("max_dwell", settings.max_dwell);
  visit("noise", settings.noise);
  visit("start_off", settings.start_off);
  visit("shape", settings.shape);
  visit("priors", settings.priors);
  visit("search", settings.search);
  visit("restarts", settings.restarts);
  visit("tolerance", settings.tolerance);
  visit("max_sweeps", settings.max_sweeps);
  visit("seed", settings.seed);
  visit("threads", settings.threads);
}

void fields(Is<OutlineEntry> auto& entry, const auto& visit) {
  visit("name", entry.name);
  visit("family", entry.family);
  visit("plates", entry.plates);
  visit("parents", entry.parents);
  visit("observed", entry.observed);
}

struct Ignore {
  void operator()(const char*, const auto&) const {}
};

template <class T>
concept Record = requires(T record) {
  fields(record, Ignore());
};

template <class T>
concept Optional = requires(T value) {
  value.has_value();
};

template <class T>
Json encode(const T& value) {
  Json json;
  if constexpr (Record<T>) {
    fields(value, [&](const char* key, const auto& field) { json[key] = encode(field); });
  } else if constexpr (Optional<T>) {
    if (value) json = encode(*value);
  } else if constexpr (std::is_enum_v<T>) {
    json = name_of(value);
  } else {
    json = value;
  }
  return json;
}

template <class T>
void decode(const Json& json, T& value) {
  if constexpr (Record<T>) {
    fields(value, [&](const char* key, auto& field) { decode(json.at(key), field); });
  } else if constexpr (Optional<T>) {
    if (!json.is_null()) decode(json, value.emplace());
  } else if constexpr (std::is_enum_v<T>) {
    value = choice_named<T>(json.get<std::string>());
  } else {
    json.get_to(value);
  }
}

template <class Use>
void parse(const std::string& text, const Use& use) {
  try {
    use(Json::parse(text));
  } catch (const Json::exception& error) {
    throw InputError(error.what());
  }
}

std::string dump(const Json& json, int indent = -1) {
  return json.dump(indent, ' ', false, Json::error_handler_t::replace);
}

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
                 {"reproducibility", encode(facts.reproducibility)},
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

std::string settings_json(const Settings& settings) { return dump(encode(settings)); }

std::string outline_json(const Outline& outline) {
  Json entries = Json::array();
  for (const OutlineEntry& entry : outline) entries.push_back(encode(entry));
  return dump(entries);
}

Settings parse_settings(const std::string& json) {
  Settings settings;
  parse(json, [&](const Json& parsed) { decode(parsed, settings); });
  return settings;
}

Outline parse_outline(const std::string& json) {
  Outline outline;
  parse(json, [&](const Json& entries) {
    for (const Json& entry : entries) decode(entry, outline.emplace_back());
  });
  return outline;
}

std::string summary_json(const Result& result, const Labels* labels, const Seconds& seconds) {
  const Axes& axes = result.axes;
  const Json summary{{"version", version()},
                     {"status", result.status},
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
                     {"settings", encode(result.settings)},
                     {"elbo_terms", result.elbo_terms},
                     {"elbo_trace", result.elbo_trace}};
  return dump(summary, 2) + '\n';
}

}  // namespace vmp::neurons_eye::detail
