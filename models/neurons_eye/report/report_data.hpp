#pragma once

#include <string>

#include "neurons_eye/output/own_graph.hpp"
#include "vmp/neurons_eye/labels.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// The JSON that the report's script draws from.
std::string report_data(const Result& result, const Labels& labels, const OwnGraph* own = nullptr);

}  // namespace vmp::neurons_eye::detail
