#pragma once

#include <algorithm>
#include <vector>

#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye::detail {

/// Converts between a time and a bin of a stimulus.
class Timeline {
 public:
  explicit Timeline(const Axes& axes) : first_bin_(axes.first_bin) {
    for (const Index length : axes.stimulus_lengths) starts_.push_back(starts_.back() + length);
  }

  Index start(Index stimulus) const { return starts_[stimulus]; }

  Index stimulus(Index time) const {
    return std::upper_bound(starts_.begin(), starts_.end(), time) - starts_.begin() - 1;
  }

  /// The bin's number in the user's table.
  Index bin(Index time) const { return first_bin_ + time - start(stimulus(time)); }

 private:
  Index first_bin_;
  std::vector<Index> starts_{0};
};

}  // namespace vmp::neurons_eye::detail
