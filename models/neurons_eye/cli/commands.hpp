// What each command does, given its parsed arguments. Results go to files or standard output.
#pragma once

#include <filesystem>
#include <functional>

#include "vmp/neurons_eye/read.hpp"
#include "vmp/neurons_eye/result.hpp"
#include "vmp/neurons_eye/simulate.hpp"

namespace vmp::neurons_eye::detail {

struct Arguments {
  std::vector<std::filesystem::path> inputs;
  std::filesystem::path folder, out, labels, priors;
  ReadOptions read;

  /// The model's flags that were given. A resumed fit applies them to its saved settings.
  std::vector<std::function<void(Settings&)>> changes;
  bool resume = false, overwrite = false;
  double checkpoint_seconds = 30;

  Experiment experiment;
  std::string format = "dot";
  int folds = 4;
  std::vector<int> feature_list;
  std::vector<std::string> dynamics_list, noise_list;

  Settings settings(Settings base = {}) const;
};

void run_demo(const Arguments& arguments);
void run_simulate(const Arguments& arguments);
void run_fit(const Arguments& arguments);
void run_predict(const Arguments& arguments);
void run_score(const Arguments& arguments);
void run_compare(const Arguments& arguments);
void run_decode(const Arguments& arguments);
void run_bin(const Arguments& arguments);
void run_report(const Arguments& arguments);
void run_graph(const Arguments& arguments);

/// The fit in an output folder, or a fit.h5 named directly.
Result load_fit(const std::filesystem::path& folder);

/// Creates the folder, and throws an InputError if nothing can be written there.
void prepare_folder(const std::filesystem::path& folder);

}  // namespace vmp::neurons_eye::detail
