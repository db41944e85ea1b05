// From the paths that a user gives to what is read: a session's folder stands for several probes.
#pragma once

#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

enum class Format { table, nwb, phy, alf };

struct Input {
  std::filesystem::path path;
  Format format;
  std::string name{};  ///< Short, and distinct among the inputs.
};

/// Refuses a path that is missing, holds no recording, or is given twice.
std::vector<Input> find_inputs(const std::vector<std::filesystem::path>& given, const ReadOptions& options);

/// The paths of those, for a fit to save, so that it can be given the same sortings later.
std::vector<std::string> input_paths(const std::vector<std::filesystem::path>& given, ReadOptions options);

}  // namespace vmp::neurons_eye::detail
