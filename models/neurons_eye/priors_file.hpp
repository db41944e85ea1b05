#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "vmp/neurons_eye/settings.hpp"

namespace vmp::neurons_eye::detail {

/// Sets the prior called `name` from all of its parameters. Throws an InputError that lists what is expected.
void set_prior(Priors& priors, const std::string& name, const std::map<std::string, double>& parameters);

/// Sets the priors that a TOML file has a table for, and returns their names.
std::vector<std::string> read_priors(const std::filesystem::path& file, Priors& priors);

}  // namespace vmp::neurons_eye::detail
