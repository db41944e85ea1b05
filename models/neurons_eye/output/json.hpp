// The parts of a result that are stored or shown as JSON.
#pragma once

#include <string>

#include "vmp/neurons_eye/labels.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

std::string settings_json(const Settings& settings);
std::string outline_json(const Outline& outline);

/// Both throw an InputError for anything that the two above would not have written.
Settings parse_settings(const std::string& json);
Outline parse_outline(const std::string& json);

struct Seconds {
  double read;
  double fit;
  double write;
};

/// The text of summary.json.
std::string summary_json(const Result& result, const Labels* labels, const Seconds& seconds);

}  // namespace vmp::neurons_eye::detail
