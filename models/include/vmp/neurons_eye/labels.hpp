#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "vmp/neurons_eye/read.hpp"
#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye {

/// What is known about the stimuli, to compare features with. Never used in fitting.
struct Labels {
  std::vector<std::string> names;
  std::vector<std::vector<std::string>> values;  ///< [label][time]; empty where unknown.

  bool operator==(const Labels&) const = default;
};

/// Reads a table with a `stimulus` column, a `time` column or both; every other column is a label. A row
/// without a time covers its whole stimulus, and one without a stimulus covers that bin of every stimulus.
/// Of the options, `encoding`, `note`, `stimulus_column` and `time_column` apply.
Labels read_labels(const std::filesystem::path& path, const Axes& axes, const ReadOptions& options = {});

}  // namespace vmp::neurons_eye
