#pragma once

#include <string>
#include <vector>

#include "neurons_eye/output/own_graph.hpp"
#include "vmp/neurons_eye/labels.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// What a fit found, in words, for the terminal and the report to lay out.
struct Findings {
  std::string headline;
  std::vector<std::string> paragraphs;
  std::vector<std::string> warnings;
  std::vector<std::vector<std::string>> table;  ///< Headings, then a row per feature. Empty without features.
};

/// `own` is null for the ready-made model.
Findings findings(const Result& result, const Labels* labels, const OwnGraph* own = nullptr);

/// As lines for a terminal.
std::string plain_text(const Findings& found);

}  // namespace vmp::neurons_eye::detail
