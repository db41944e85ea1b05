#include "neurons_eye/settings/settings.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "neurons_eye/settings/names.hpp"
#include "neurons_eye/settings/same_bins.hpp"
#include "neurons_eye/settings/settings_fields.hpp"
#include "vmp/error.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr int most_features = 1000, longest_dwell = 10'000;

void require(bool holds, std::string_view name, double value, const std::string& rule) {
  if (!holds) throw InputError(fmt::format("{} is {}; it must be {}", name, value, rule));
}

/// The prior itself, also if it is optional and must first be made.
template <class Prior>
auto& filled(Prior& prior) {
  if constexpr (Optional<Prior>) {
    return prior ? *prior : prior.emplace();
  } else {
    return prior;
  }
}

void check_prior(std::string_view name, const auto& prior) {
  fields(prior, [&](std::string_view key, double value) {
    const bool signed_value = key == "mean";
    require(std::isfinite(value) && (signed_value || value > 0), fmt::format("{} of the prior {}", key, name),
            value, signed_value ? "finite" : "positive and finite");
  });
}

}  // namespace

Settings complete(Settings settings, Index units, double spikes, Index observations) {
  require(settings.features >= 0 && settings.features <= most_features, "features", settings.features,
          fmt::format("0 to {}", most_features));
  require(settings.max_dwell >= 1 && settings.max_dwell <= longest_dwell, "max_dwell", settings.max_dwell,
          fmt::format("1 to {}", longest_dwell));
  require(std::isfinite(settings.tolerance), "tolerance", settings.tolerance, "finite");
  require(settings.max_sweeps >= 1, "max_sweeps", settings.max_sweeps, "1 or more");
  order_noise(settings);
  if (settings.restarts == 0) settings.restarts = settings.search == Search::grow ? 1 : 10;

  Priors& priors = settings.priors;
  const auto size = static_cast<double>(units);
  // Half a spike keeps the baseline's prior proper when every unit is silent.
  const double mean_count = (spikes > 0 ? spikes : 0.5) / static_cast<double>(observations);
  if (!priors.baseline_inverse_mean) priors.baseline_inverse_mean = {1, mean_count};
  if (!priors.gain_inverse_mean) priors.gain_inverse_mean = {size, size};
  if (!priors.start) priors.start = {1, 1};
  if (!priors.transition) priors.transition = {settings.dynamics == Dynamics::markov ? 11.0 : 1.0, 1};
  fields(priors, [](const char* name, auto& prior) { check_prior(name, filled(prior)); });
  return settings;
}

void set_prior(Priors& priors, const std::string& name, const std::map<std::string, double>& parameters) {
  std::vector<std::string> names;
  fields(priors, [&](const char* candidate, auto& slot) {
    if (names.emplace_back(candidate) != name) return;
    std::remove_reference_t<decltype(filled(slot))> prior{};
    std::vector<std::string> keys;
    fields(prior, [&](const char* key, double) { keys.emplace_back(key); });
    if (parameters.size() != keys.size() ||
        !std::ranges::all_of(keys, [&](const std::string& key) { return parameters.contains(key); })) {
      throw InputError(
          fmt::format("the prior {} takes exactly these numbers: {}", name, fmt::join(keys, ", ")));
    }
    fields(prior, [&](const char* key, double& value) { value = parameters.at(key); });
    check_prior(name, prior);
    slot = prior;
  });
  if (std::ranges::count(names, name) == 0)
    throw InputError(fmt::format("there is no prior '{}'. The priors are: {}", name, fmt::join(names, ", ")));
}

void check_resumable(const Result& earlier, const Settings& given, const Axes& axes) {
  const Settings& saved = earlier.settings;
  const double width = earlier.axes.bin_width;
  const bool loses_width = width > 0 && axes.bin_width == 0;
  // The priors' defaults depend on the data, so the fingerprint of the saved fit judges both.
  for (const auto& [name, same] : {std::pair{"features", saved.features == given.features},
                                   {"dynamics", saved.dynamics == given.dynamics},
                                   {"max_dwell", saved.max_dwell == given.max_dwell},
                                   {"noise", noise_terms(saved) == noise_terms(given)},
                                   {"start_off", saved.start_off == given.start_off},
                                   {"shape", saved.shape == given.shape},
                                   {"search", saved.search == given.search},
                                   {"seed", saved.seed == given.seed},
                                   {"bin_width", same_bin_width(axes.bin_width, width) && !loses_width},
                                   {"align or window", same_origin(axes, earlier.axes)}}) {
    if (same) continue;
    throw InputError(
        fmt::format("the saved fit has another setting of {}. To resume it, change only tolerance, "
                    "max_sweeps, restarts and threads",
                    name));
  }
}

}  // namespace vmp::neurons_eye::detail
