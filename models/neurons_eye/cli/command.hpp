#pragma once

#include <string>
#include <vector>

namespace vmp::neurons_eye::detail {

/// Runs `neurons-eye` with these arguments. Returns 0 on success, 2 for bad input or usage, and otherwise 1.
int run_command(const std::vector<std::string>& arguments);

}  // namespace vmp::neurons_eye::detail
