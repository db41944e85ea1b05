#pragma once

#include <string>

#include "vmp/neurons_eye/labels.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// The JSON that the report's script draws from.
std::string report_data(const Result& result, const Labels& labels);

}  // namespace vmp::neurons_eye::detail
