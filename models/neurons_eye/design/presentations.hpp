#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye::detail {

/// A valid recording's rows grouped by presentation: one trial of one stimulus, for one unit. They come by
/// unit, stimulus and trial, whatever the order of the rows. Saved fits depend on that.
class Presentations {
 public:
  explicit Presentations(const Recording& recording);

  Index size() const { return std::ssize(repeats_); }

  /// In order of time.
  std::span<const std::int32_t> rows(Index presentation) const {
    return {order_.begin() + starts_[presentation], order_.begin() + starts_[presentation + 1]};
  }

  /// Whether any unit saw any stimulus twice.
  bool has_repeats() const { return std::ranges::count(repeats_, 1) > 0; }

  /// For each row, how many earlier trials showed its stimulus to its unit.
  std::vector<std::int32_t> repeat_of_rows() const;

 private:
  std::vector<std::int32_t> order_, starts_{0}, repeats_;
};

}  // namespace vmp::neurons_eye::detail
