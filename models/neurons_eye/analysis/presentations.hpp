#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye::detail {

/// Throws an InputError for too few to cross-validate.
void check_folds(int folds);

/// A valid recording's rows grouped by presentation: one trial of one stimulus, for one unit.
class Presentations {
 public:
  explicit Presentations(const Recording& recording);

  Index size() const { return std::ssize(starts_) - 1; }

  /// In order of time.
  std::span<const Index> rows(Index presentation) const {
    return {order_.begin() + starts_[presentation], order_.begin() + starts_[presentation + 1]};
  }

  /// For each row, how many earlier trials showed its stimulus to its unit.
  std::vector<std::int32_t> repeat_of_rows() const;

 private:
  std::vector<Index> order_;
  std::vector<Index> starts_;
  std::vector<std::int32_t> repeats_;
};

}  // namespace vmp::neurons_eye::detail
