// `fit`: read, fit with checkpoints, write. A finished fit in the folder stays until a new one has finished.
// With several processes, only the first writes.
#include <fmt/format.h>

#include <algorithm>

#include "neurons_eye/cli/commands.hpp"
#include "neurons_eye/cli/terminal.hpp"
#include "neurons_eye/design/pieces.hpp"
#include "neurons_eye/fitting/fit.hpp"
#include "neurons_eye/output/file_names.hpp"
#include "neurons_eye/report/write_outputs.hpp"
#include "recordings/inputs.hpp"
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
  if (arguments.resume && Shards(arguments.peers).rank() == 0)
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

/// Saves checkpoints, but never for more than a share of the time.
class Checkpoints {
 public:
  explicit Checkpoints(const Arguments& arguments)
      : arguments_(arguments), shards_(arguments.peers), next_(arguments.checkpoint_seconds) {}

  void save_if_due(const FitProgress& now) {
    const double before = clock_.seconds();
    if (!shards_.any(shards_.rank() == 0 && before >= next_)) return;
    const Result so_far = now.result();
    try {
      if (shards_.rank() == 0) save(so_far, arguments_.out / files::checkpoint);
    } catch (const Error& error) {
      arguments_.read.note(fmt::format("no checkpoint was saved: {}", error.what()));
    }
    const double after = clock_.seconds();
    next_ = after + std::max(arguments_.checkpoint_seconds, (after - before) / most_time_in_checkpoints);
  }

 private:
  const Arguments& arguments_;
  Shards shards_;
  Stopwatch clock_;
  double next_;
};

/// Those of every process, by rank.
std::vector<std::string> all_notes(const std::vector<std::string>& own, const Shards& shards) {
  std::string joined;
  for (const std::string& note : own) joined += note + '\0';
  std::vector<std::string> notes;
  for (const std::string& each : shards.gather(joined))
    for (std::size_t start = 0; start < each.size(); start += notes.back().size() + 1)
      notes.push_back(each.substr(start, each.find('\0', start) - start));
  return notes;
}

/// A resumed fit has the units that were chosen for it, whether or not the flags that chose them come again.
void keep_choice_of_units(const Source& earlier, Source& source) {
  for (const std::string name : {"units", "quality"}) {
    const auto is_it = [&](const std::string& flag) {
      return flag.starts_with("--" + name + " ") || flag.starts_with(name + "=");
    };
    if (std::ranges::none_of(source.flags, is_it))
      std::ranges::copy_if(earlier.flags, std::back_inserter(source.flags), is_it);
  }
}

void write_fit(const Result& result, const Arguments& arguments, const FolderLock& lock,
               const OutputOptions& output) {
  const bool interrupted = result.status == Status::interrupted;
  if (interrupted && holds_finished_fit(arguments.out)) {
    save(result, arguments.out / files::checkpoint);
  } else {
    write_to_locked(result, lock, output);
  }
  if (interrupted)
    throw Error(fmt::format("interrupted. The fit so far is saved in {}: continue it with --resume",
                            arguments.out.string()));
  fmt::print("{}\nReport: {}\n", describe(result, output), (arguments.out / files::report).string());
}

}  // namespace

void run_fit(const Arguments& given) {
  const Shards shards(given.peers);
  const bool writes = shards.rank() == 0;
  Source source{.flags = given.flags};
  Arguments arguments = given;
  arguments.read.note = [&](const std::string& note) {
    given.read.note(note);
    source.notes.push_back(note);
  };
  for (const char* name : files::all) arguments.protect_inputs(arguments.out / name);
  std::optional<FolderLock> lock;
  if (writes) lock.emplace(given.out, given.read.note);
  std::optional<Result> earlier = earlier_fit(given);
  if (shards.any(earlier.has_value()) && !earlier)
    throw InputError(fmt::format("{} must be one folder that every process can read", given.out.string()));
  if (earlier) earlier->counts = {};  // They are large, and are pooled again.
  if (earlier) keep_choice_of_units(earlier->source, source);
  const Settings settings = arguments.settings(earlier ? earlier->settings : Settings{});

  const Stopwatch clock;
  const FileOptions reading{.read = earlier ? arguments.options_like(*earlier) : arguments.read,
                            .peers = given.peers};
  source.inputs = input_paths(arguments.inputs, reading.read);
  StoredRecording stored = store_files(arguments.inputs, reading);
  const auto labels = writes ? arguments.read_labels(stored.axes()) : nullptr;
  const double read_seconds = clock.seconds();

  const StopRequest stop_request;
  OutputOptions output{.labels = labels.get(), .read_seconds = read_seconds};
  source.notes = all_notes(source.notes, shards);
  std::optional<ProgressBar> bar;
  if (writes) bar.emplace();
  Checkpoints checkpoints(given);
  const auto progress = [&](const FitProgress& now) {
    earlier.reset();
    if (bar) bar->show(now);
    checkpoints.save_if_due(now);
    return !StopRequest::raised();
  };
  const Result result = fit_stored(
      std::move(stored), reading, settings,
      {progress, earlier ? &*earlier : nullptr, source, &output.check_seconds, &output.calibration_seconds});
  bar.reset();
  output.fit_seconds = clock.seconds() - read_seconds - output.check_seconds - output.calibration_seconds;
  if (lock) write_fit(result, arguments, *lock, output);
}

}  // namespace vmp::neurons_eye::detail
