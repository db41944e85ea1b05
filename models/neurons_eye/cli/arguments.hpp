// The parsed command line, and the files that it names.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>

#include "vmp/neurons_eye/labels.hpp"
#include "vmp/neurons_eye/result.hpp"
#include "vmp/neurons_eye/simulate.hpp"

namespace vmp::neurons_eye::detail {

struct Arguments {
  std::vector<std::filesystem::path> inputs;
  std::filesystem::path folder, out, labels, priors;
  ReadOptions read;
  std::shared_ptr<Peers> peers;    ///< The processes of neurons-eye-mpi.
  std::vector<std::string> flags;  ///< Those that bear on the result, as they were given.

  /// The model's flags that were given. A resumed fit applies them to its saved settings.
  std::vector<std::function<void(Settings&)>> changes;
  bool resume = false, overwrite = false, per_trial = false;
  double checkpoint_seconds = 30;

  Experiment experiment;
  std::string format = "dot";
  int folds = 4;
  std::vector<int> feature_list;
  std::vector<std::string> dynamics_list, noise_list;

  Settings settings(Settings base = {}) const;

  /// The fit in `folder`, which may also name a fit.h5.
  Result load_fit() const;
  /// For reading the inputs as those of a fit were read, and with its units.
  ReadOptions options_like(const Result& fitted) const;
  Recording read_like(const Result& fitted) const;
  /// Null without `--labels`.
  std::unique_ptr<Labels> read_labels(const Axes& axes) const;

  /// Throws an InputError if writing `file` would destroy an input, or a part of the fit in `folder`.
  void protect_inputs(const std::filesystem::path& file) const;
};

}  // namespace vmp::neurons_eye::detail
