#pragma once

#include <functional>

#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye::detail {

/// The recording cut into `parts`, each with all its axes. A row whose part is negative is left out.
std::vector<Recording> partition_rows(const Recording& recording, int parts,
                                      const std::function<int(Index row)>& part_of);

}  // namespace vmp::neurons_eye::detail
