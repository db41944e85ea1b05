// `fit`: read, fit with checkpoints, write. A finished fit in the folder stays until a new one has finished.
#include <fmt/format.h>
#include <unistd.h>

#include "neurons_eye/cli/commands.hpp"
#include "neurons_eye/cli/terminal.hpp"
#include "neurons_eye/priors_file.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/labels.hpp"
#include "vmp/neurons_eye/output.hpp"

namespace vmp::neurons_eye::detail {
namespace {

namespace fs = std::filesystem;

constexpr const char *fit_file = "fit.h5", *checkpoint_file = "checkpoint.h5";
constexpr double most_time_in_checkpoints = 0.1;

std::optional<Result> earlier_fit(const Arguments& arguments) {
  const fs::path fitted = arguments.out / fit_file, checkpoint = arguments.out / checkpoint_file;
  const bool any = fs::exists(fitted) || fs::exists(checkpoint);
  if (arguments.resume && any) return load(fs::exists(checkpoint) ? checkpoint : fitted);
  if (arguments.resume)
    arguments.read.note(
        fmt::format("{} holds nothing to resume, so the fit starts afresh", arguments.out.string()));
  if (any && !arguments.overwrite) {
    throw InputError(fmt::format(
        "{} holds a fit already. Use --resume to continue it, --overwrite to replace it, or another --out",
        arguments.out.string()));
  }
  return {};
}

bool holds_finished_fit(const fs::path& folder) {
  try {
    return fs::exists(folder / fit_file) && load(folder / fit_file).status != "interrupted";
  } catch (const InputError&) {
    return false;
  }
}

Result fit_with_checkpoints(Recording recording, const Settings& settings, const Result* earlier,
                            const Arguments& arguments) {
  ProgressBar bar;
  const Stopwatch clock;
  double next_checkpoint = arguments.checkpoint_seconds;
  const auto progress = [&](const FitProgress& now) {
    bar.show(now);
    if (const double before = clock.seconds(); before >= next_checkpoint) {
      try {
        save(now.result(), arguments.out / checkpoint_file);
      } catch (const Error& error) {
        arguments.read.note(fmt::format("no checkpoint was saved: {}", error.what()));
      }
      next_checkpoint = clock.seconds() + std::max(arguments.checkpoint_seconds,
                                                   (clock.seconds() - before) / most_time_in_checkpoints);
    }
    return !StopRequest::raised();
  };
  return fit(std::move(recording), settings, {.progress = progress, .resume = earlier});
}

}  // namespace

Settings Arguments::settings(Settings base) const {
  for (const auto& change : changes) change(base);
  if (!priors.empty()) read_priors(priors, base.priors);
  return base;
}

Result load_fit(const fs::path& folder) {
  if (fs::is_regular_file(folder)) return load(folder);
  if (fs::exists(folder / fit_file)) return load(folder / fit_file);
  throw InputError(fmt::format("{} holds no {}. {}", folder.string(), fit_file,
                               fs::exists(folder / checkpoint_file) ? "Finish its fit with `fit --resume`"
                                                                    : "Give the folder that `fit` wrote"));
}

void prepare_folder(const fs::path& folder) {
  std::error_code failure;
  fs::create_directories(folder, failure);
  if (!failure && access(folder.c_str(), W_OK) != 0) failure = {errno, std::generic_category()};
  if (failure)
    throw InputError(fmt::format("{}: cannot write to this folder: {}", folder.string(), failure.message()));
}

void run_fit(const Arguments& arguments) {
  const std::optional<Result> earlier = earlier_fit(arguments);
  const Settings settings = arguments.settings(earlier ? earlier->settings : Settings{});
  ReadOptions read = arguments.read;
  if (earlier && read.covariates.empty()) read.covariates = earlier->axes.covariates;
  if (earlier && read.bin_width == 0) read.bin_width = earlier->axes.bin_width;

  const Stopwatch clock;
  Recording recording = read_recording(arguments.inputs, read);
  const std::optional<Labels> labels = arguments.labels.empty()
                                           ? std::optional<Labels>()
                                           : read_labels(arguments.labels, recording.axes, read);
  const double read_seconds = clock.seconds();
  prepare_folder(arguments.out);

  const StopRequest stop_request;
  const Result result =
      fit_with_checkpoints(std::move(recording), settings, earlier ? &*earlier : nullptr, arguments);
  const OutputOptions output{labels ? &*labels : nullptr, read_seconds, clock.seconds() - read_seconds};
  const bool interrupted = result.status == "interrupted";
  if (interrupted && holds_finished_fit(arguments.out)) {
    save(result, arguments.out / checkpoint_file);
  } else {
    write_outputs(result, arguments.out, output);
    fs::remove(arguments.out / checkpoint_file);
  }
  if (interrupted)
    throw Error(fmt::format("interrupted. The fit so far is saved in {}: continue it with --resume",
                            arguments.out.string()));
  fmt::print("{}\nReport: {}\n", describe(result, output.labels), (arguments.out / "report.html").string());
}

}  // namespace vmp::neurons_eye::detail
