#include "neurons_eye/settings/priors_file.hpp"

#include <fmt/format.h>
#include <toml++/toml.h>

#include "neurons_eye/settings/settings.hpp"
#include "vmp/error.hpp"

namespace vmp::neurons_eye::detail {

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
