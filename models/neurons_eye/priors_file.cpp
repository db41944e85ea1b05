#include "neurons_eye/priors_file.hpp"

#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "vmp/error.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// The values of exactly these parameters, all but a mean positive.
template <std::size_t Size>
std::array<double, Size> take(const std::string& prior, const std::map<std::string, double>& given,
                              const std::array<const char*, Size>& names) {
  if (given.size() != Size ||
      !std::ranges::all_of(names, [&](const char* name) { return given.contains(name); })) {
    throw InputError(
        fmt::format("the prior {} takes exactly these numbers: {}", prior, fmt::join(names, ", ")));
  }
  for (const auto& [name, value] : given) {
    if (!std::isfinite(value) || (value <= 0 && name != "mean")) {
      throw InputError(fmt::format("{} of the prior {} is {}; it must be {}", name, prior, value,
                                   name == "mean" ? "finite" : "positive"));
    }
  }
  std::array<double, Size> values{};
  std::ranges::transform(names, values.begin(), [&](const char* name) { return given.at(name); });
  return values;
}

}  // namespace

void set_prior(Priors& priors, const std::string& name, const std::map<std::string, double>& parameters) {
  const auto gamma = [&] {
    const auto [shape, rate] = take<2>(name, parameters, {"shape", "rate"});
    return GammaPrior{shape, rate};
  };
  if (name == "baseline_shape") {
    priors.baseline_shape = gamma();
  } else if (name == "baseline_inverse_mean") {
    priors.baseline_inverse_mean = gamma();
  } else if (name == "gain_shape") {
    priors.gain_shape = gamma();
  } else if (name == "gain_inverse_mean") {
    priors.gain_inverse_mean = gamma();
  } else if (name == "covariate_gain") {
    priors.covariate_gain = gamma();
  } else if (name == "dispersion") {
    priors.dispersion = gamma();
  } else if (name == "start") {
    const auto [off, on] = take<2>(name, parameters, {"off", "on"});
    priors.start = {off, on};
  } else if (name == "transition") {
    const auto [stay, change] = take<2>(name, parameters, {"stay", "change"});
    priors.transition = {stay, change};
  } else if (name == "dwell") {
    const auto [mean, precision_scale, shape, rate] =
        take<4>(name, parameters, {"mean", "precision_scale", "shape", "rate"});
    priors.dwell = {mean, precision_scale, shape, rate};
  } else {
    throw InputError(fmt::format(
        "there is no prior '{}'. The priors are baseline_shape, baseline_inverse_mean, gain_shape, "
        "gain_inverse_mean, covariate_gain, dispersion, start, transition and dwell",
        name));
  }
}

std::vector<std::string> read_priors(const std::filesystem::path& file, Priors& priors) {
  const auto refusal = [&](const toml::source_region& where, std::string_view cause) {
    return InputError(where.begin.line > 0 ? fmt::format("{}:{}: {}", file.string(), where.begin.line, cause)
                                           : fmt::format("{}: {}", file.string(), cause));
  };
  if (std::filesystem::is_directory(file)) throw refusal({}, "this is a folder, not a TOML file");
  toml::table document;
  try {
    document = toml::parse_file(file.string());
  } catch (const toml::parse_error& error) {
    throw refusal(error.source(), error.description());
  }
  std::vector<std::string> names;
  for (const auto& [name, node] : document) {
    std::map<std::string, double> parameters;
    if (const toml::table* table = node.as_table()) {
      for (const auto& [key, value] : *table) {
        if (!value.is_number()) throw refusal(value.source(), fmt::format("{} must be a number", key.str()));
        parameters[std::string(key.str())] = value.value_or(0.0);
      }
    }
    try {
      set_prior(priors, names.emplace_back(name.str()), parameters);
    } catch (const InputError& error) {
      throw refusal(node.source(), error.what());
    }
  }
  return names;
}

}  // namespace vmp::neurons_eye::detail
