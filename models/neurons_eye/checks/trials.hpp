#pragma once

#include "neurons_eye/design/presentations.hpp"

namespace vmp::neurons_eye::detail {

/// A recording's presentations, joined into trials: those of one stimulus with one label, which the units
/// recorded together share. Trials are numbered by stimulus, and then in the order of their labels.
struct Trials {
  explicit Trials(const Recording& recording);

  Index size() const { return std::ssize(stimulus); }

  Presentations presentations;
  std::vector<std::int32_t> of_presentation;
  std::vector<std::int32_t> stimulus, label;  ///< By trial.
  /// By trial: the second repeat of each stimulus and every fourth after it. All false if that would leave
  /// too few to test on.
  std::vector<bool> held_out;
  bool can_test = false;
};

}  // namespace vmp::neurons_eye::detail
