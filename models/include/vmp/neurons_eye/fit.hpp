#pragma once

#include <functional>

#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye {

/// Where a fit stands after a sweep.
struct FitProgress {
  int restart;  ///< From 0.
  int restarts;
  Index sweeps;  ///< Of all runs so far.
  double elbo;
  /// The fit so far with status "interrupted", for a checkpoint. Call it only inside the callback.
  std::function<Result()> result;
};

struct FitControl {
  /// Called after every sweep. Returning false ends the fit with status "interrupted".
  std::function<bool(const FitProgress&)> progress{};
  /// An earlier result for the same recording and model to continue from.
  const Result* resume = nullptr;
};

/// Fits the model. Move a large recording in: its columns are then reused rather than copied.
Result fit(Recording recording, const Settings& settings = {}, const FitControl& control = {});

}  // namespace vmp::neurons_eye
