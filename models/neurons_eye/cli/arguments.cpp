#include "neurons_eye/cli/arguments.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "neurons_eye/output/file_names.hpp"
#include "neurons_eye/settings/priors_file.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/output.hpp"

namespace vmp::neurons_eye::detail {

namespace fs = std::filesystem;

Settings Arguments::settings(Settings base) const {
  for (const auto& change : changes) change(base);
  if (!priors.empty()) read_priors(priors, base.priors);
  return base;
}

Result Arguments::load_fit() const {
  const fs::path file = fs::is_regular_file(folder) ? folder : folder / files::fit;
  if (!fs::exists(file)) {
    throw InputError(fmt::format("{} holds no {}. {}", folder.string(), files::fit,
                                 fs::exists(folder / files::checkpoint)
                                     ? "Finish its fit with `fit --resume`"
                                     : "Give the folder that `fit` wrote"));
  }
  Result result = load(file);
  result.settings.threads = settings().threads;
  return result;
}

ReadOptions Arguments::options_like(const Result& fitted) const {
  ReadOptions options = read;
  if (options.covariates.empty()) options.covariates = fitted.axes.covariates;
  if (options.bin_width == 0) options.bin_width = fitted.axes.bin_width;
  options.fitted = {fitted.axes.units, fitted.source.inputs, fitted.source.flags};
  return options;
}

Recording Arguments::read_like(const Result& fitted) const {
  return read_recording(inputs, options_like(fitted));
}

std::unique_ptr<Labels> Arguments::read_labels(const Axes& axes) const {
  return labels.empty() ? nullptr : std::make_unique<Labels>(neurons_eye::read_labels(labels, axes, read));
}

void Arguments::protect_inputs(const fs::path& file) const {
  std::vector<fs::path> kept = inputs;
  kept.insert(kept.end(), {read.trials, labels, priors, folder});
  for (const char* name : files::all)
    if (!folder.empty()) kept.push_back(folder / name);
  std::error_code absent;
  if (std::ranges::any_of(kept, [&](const fs::path& path) { return equivalent(path, file, absent); })) {
    throw InputError(fmt::format(
        "{} is an input or a part of the fit, and would be replaced. Give another --out", file.string()));
  }
}

}  // namespace vmp::neurons_eye::detail
