// The parts of a result that fit.h5 stores as JSON.
#pragma once

#include <string>

#include "vmp/neurons_eye/settings.hpp"
#include "vmp/outline.hpp"

namespace vmp::neurons_eye::detail {

std::string settings_json(const Settings& settings);
std::string outline_json(const Outline& outline);

/// Both throw an InputError for anything that the two above would not have written.
Settings parse_settings(const std::string& json);
Outline parse_outline(const std::string& json);

}  // namespace vmp::neurons_eye::detail
