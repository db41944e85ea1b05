// `fit`: read, fit with checkpoints, write. A finished fit in the folder stays until a new one has finished.
#include <fmt/format.h>

#include "neurons_eye/cli/commands.hpp"
#include "neurons_eye/cli/terminal.hpp"
#include "neurons_eye/output/file_names.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/output.hpp"

namespace vmp::neurons_eye::detail {
namespace {

namespace fs = std::filesystem;

constexpr double most_time_in_checkpoints = 0.1;

std::optional<Result> earlier_fit(const Arguments& arguments) {
  const fs::path fitted = arguments.out / files::fit, checkpoint = arguments.out / files::checkpoint;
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
    return fs::exists(folder / files::fit) && load(folder / files::fit).status != Status::interrupted;
  } catch (const InputError&) {
    return false;
  }
}

Result fit_with_checkpoints(Recording recording, const Settings& settings, std::optional<Result> earlier,
                            const Arguments& arguments, FitOptions options) {
  ProgressBar bar;
  const Stopwatch clock;
  double next_checkpoint = arguments.checkpoint_seconds;
  options.resume = earlier ? &*earlier : nullptr;
  options.progress = [&](const FitProgress& now) {
    earlier.reset();
    bar.show(now);
    if (const double before = clock.seconds(); before >= next_checkpoint) {
      try {
        save(now.result(), arguments.out / files::checkpoint);
      } catch (const Error& error) {
        arguments.read.note(fmt::format("no checkpoint was saved: {}", error.what()));
      }
      next_checkpoint = clock.seconds() + std::max(arguments.checkpoint_seconds,
                                                   (clock.seconds() - before) / most_time_in_checkpoints);
    }
    return !StopRequest::raised();
  };
  return fit(std::move(recording), settings, options);
}

}  // namespace

void run_fit(const Arguments& given) {
  Source source{.flags = given.flags};
  for (const fs::path& input : given.inputs) source.inputs.push_back(input.string());
  Arguments arguments = given;
  arguments.read.note = [&](const std::string& note) {
    given.read.note(note);
    source.notes.push_back(note);
  };
  for (const char* name : files::all) arguments.protect_inputs(arguments.out / name);
  std::optional<Result> earlier = earlier_fit(given);
  if (earlier) earlier->counts = {};  // They are large, and are pooled again.
  const Settings settings = arguments.settings(earlier ? earlier->settings : Settings{});

  const Stopwatch clock;
  Recording recording = arguments.read_like(earlier ? earlier->axes : Axes{});
  const auto labels = arguments.read_labels(recording.axes);
  const double read_seconds = clock.seconds();
  arguments.prepare_out_folder();

  const StopRequest stop_request;
  double check_seconds = 0, calibration_seconds = 0;
  const Result result = fit_with_checkpoints(
      std::move(recording), settings, std::move(earlier), given,
      {.source = source, .check_seconds = &check_seconds, .calibration_seconds = &calibration_seconds});
  const OutputOptions output{labels.get(), read_seconds,
                             clock.seconds() - read_seconds - check_seconds - calibration_seconds,
                             check_seconds, calibration_seconds};
  const bool interrupted = result.status == Status::interrupted;
  if (interrupted && holds_finished_fit(arguments.out)) {
    save(result, arguments.out / files::checkpoint);
  } else {
    write_outputs(result, arguments.out, output);
  }
  if (interrupted)
    throw Error(fmt::format("interrupted. The fit so far is saved in {}: continue it with --resume",
                            arguments.out.string()));
  fmt::print("{}\nReport: {}\n", describe(result, output), (arguments.out / files::report).string());
}

}  // namespace vmp::neurons_eye::detail
