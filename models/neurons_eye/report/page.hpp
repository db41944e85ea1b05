#pragma once

#include <filesystem>

#include "neurons_eye/output/own_graph.hpp"
#include "vmp/neurons_eye/labels.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// Writes the report. `own` is null for the ready-made model.
void write_page(const Result& result, const std::filesystem::path& file, const Labels* labels,
                const OwnGraph* own);

}  // namespace vmp::neurons_eye::detail
