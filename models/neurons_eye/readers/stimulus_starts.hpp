#pragma once

#include <numeric>
#include <vector>

#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye::detail {

/// The time of each stimulus's first bin, and after them the number of times.
inline std::vector<Index> stimulus_starts(const Axes& axes) {
  std::vector<Index> starts(axes.stimulus_lengths.size() + 1);
  std::partial_sum(axes.stimulus_lengths.begin(), axes.stimulus_lengths.end(), starts.begin() + 1);
  return starts;
}

}  // namespace vmp::neurons_eye::detail
