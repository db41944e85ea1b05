#pragma once

#include <memory>
#include <string>
#include <vector>

#include "vmp/neurons_eye/read.hpp"
#include "vmp/plate.hpp"

namespace vmp::neurons_eye::detail {

/// Runs `neurons-eye` with these arguments. Returns 0 on success, 2 for bad input or usage, and otherwise 1.
/// `peers` divide a fit among them, and leave any other command to the first.
int run_command(const std::vector<std::string>& arguments, const std::shared_ptr<Peers>& peers = {},
                decltype(ReadOptions::open_parquet) open_parquet = {});

}  // namespace vmp::neurons_eye::detail
