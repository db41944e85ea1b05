#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "vmp/neurons_eye/settings.hpp"

namespace vmp::neurons_eye::detail {

/// Sets the priors that a TOML file has a table for, and returns their names.
std::vector<std::string> read_priors(const std::filesystem::path& file, Priors& priors);

}  // namespace vmp::neurons_eye::detail
