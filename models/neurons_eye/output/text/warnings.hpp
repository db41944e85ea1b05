#pragma once

#include "neurons_eye/output/own_graph.hpp"
#include "vmp/neurons_eye/labels.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// Every warning, a few sentences each: of the fit, of its features, of the data and of the labels.
std::vector<std::string> all_warnings(const Result& result, const Labels* labels,
                                      const OwnGraph* own = nullptr);

/// "feature 2" or "features 1, 3", from indices.
std::string features_named(std::vector<Index> features);

}  // namespace vmp::neurons_eye::detail
