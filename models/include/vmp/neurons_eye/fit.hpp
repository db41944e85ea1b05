#pragma once

#include <functional>

#include "vmp/neurons_eye/read.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye {

/// Where a fit stands after a sweep.
struct FitProgress {
  int restart;  ///< From 0.
  int restarts;
  Index sweeps;  ///< Of all runs so far.
  double elbo;
  /// The fit so far, for a checkpoint: it has the status `interrupted`, and no `counts`. Call it only inside
  /// the callback.
  std::function<Result()> result;
};

struct FitOptions {
  /// Called after every sweep. Returning false ends the fit with status `interrupted`.
  std::function<bool(const FitProgress&)> progress{};
  /// An earlier result for the same recording and model to continue from. It is not read after the first
  /// sweep.
  const Result* resume = nullptr;
  Source source{};
  double* check_seconds = nullptr;        ///< The time that the checks take is added to it.
  double* calibration_seconds = nullptr;  ///< The same for calibration.
};

/// Fits the model. Move a large recording in: its columns are then reused rather than copied.
Result fit(Recording recording, const Settings& settings = {}, const FitOptions& options = {});

struct FileOptions {
  ReadOptions read{};
  /// Beyond this many, rows wait in a temporary file, and their repeats are added up if the model allows it.
  Index rows_in_memory = 1 << 22;
  /// Processes that divide the units among them. All make the same call, and if one asks for a checkpoint,
  /// all must. Each gets the whole result, but only the first gets its `counts`.
  std::shared_ptr<Peers> peers{};
};

/// As `fit(read_recording(inputs, files.read), settings, options)`, for recordings that outgrow memory or one
/// machine.
Result fit_files(const std::vector<std::filesystem::path>& inputs, const FileOptions& files = {},
                 const Settings& settings = {}, const FitOptions& options = {});

}  // namespace vmp::neurons_eye
