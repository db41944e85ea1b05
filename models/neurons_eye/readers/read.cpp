#include "vmp/neurons_eye/read.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "neurons_eye/readers/nwb/nwb.hpp"
#include "neurons_eye/readers/phy/phy.hpp"
#include "neurons_eye/readers/spikes/binning.hpp"
#include "neurons_eye/readers/tables/counts_table.hpp"
#include "neurons_eye/readers/tables/spikes_table.hpp"
#include "neurons_eye/readers/tables/trials_table.hpp"
#include "neurons_eye/readers/words.hpp"

namespace vmp::neurons_eye {
namespace detail {
namespace {

namespace fs = std::filesystem;

bool is_folder(const fs::path& path) {
  std::error_code unreadable;
  return fs::is_directory(path, unreadable);
}

fs::path full_path(const fs::path& path) {
  std::error_code unreadable;
  const fs::path full = fs::absolute(path, unreadable).lexically_normal();
  return full.has_filename() ? full : full.parent_path();
}

void check_inputs(const std::vector<fs::path>& inputs) {
  if (inputs.empty()) refuse("", "there is no input. Give a table, an NWB file or a Phy folder.");
  std::set<fs::path> seen;
  for (const fs::path& input : inputs) {
    std::error_code failure;
    if (!fs::exists(fs::status(input, failure))) {
      refuse(input.string(), "cannot open: {}. Check the path.", failure.message());
    }
    if (!seen.insert(full_path(input)).second)
      refuse(input.string(), "this input is given twice. Give it once.");
  }
}

void check_spike_options(const ReadOptions& options) {
  require_bin_width(options);
  if (options.wide) refuse("", "--wide is for a table of counts, not for spike times. Drop it.");
  if (!options.trials.empty() && !options.intervals.empty()) {
    refuse("", "--trials and --intervals both name the trials. Give one of them.");
  }
  if (!options.window) return;
  const auto [from, to] = *options.window;
  if (!std::isfinite(from) || !std::isfinite(to) || from >= to) {
    refuse("", "the window runs from {} to {}. Give its start and a later end, in seconds.", from, to);
  }
}

/// Short, distinct names for the inputs: their own, with as many folders as it takes.
std::vector<std::string> session_names(const std::vector<fs::path>& inputs) {
  std::vector<fs::path> folders;
  std::vector<std::string> names;
  for (const fs::path& input : inputs) {
    fs::path name = full_path(input).filename();
    if (name.extension() == ".gz") name = name.stem();
    names.push_back((is_folder(input) ? name : name.stem()).string());
    folders.push_back(full_path(input).parent_path());
  }
  while (std::set(names.begin(), names.end()).size() < names.size()) {
    // Only the extensions differ.
    if (std::ranges::none_of(folders, &fs::path::has_filename)) return {inputs.begin(), inputs.end()};
    for (std::size_t i = 0; i < names.size(); ++i) {
      names[i] = (folders[i].filename() / names[i]).string();
      folders[i] = folders[i].parent_path();
    }
  }
  return names;
}

/// Unit 3 of one file is not unit 3 of another, and neither are their own trials.
void prefix_labels(Session& session, const std::string& name, bool has_own_trials) {
  const auto prefix = [&name](std::string& label) {
    if (!label.empty()) label = fmt::format("{}/{}", name, without_zero_fraction(label));
  };
  for (SpikeTrain& train : session.trains) prefix(train.unit);
  for (Trial& trial : session.trials) {
    if (!has_own_trials && !trial.unit.empty()) {
      refuse(trial.place,
             "with several inputs, it is not clear whose unit this is. Bin each input alone, then "
             "give all the counts tables.");
    }
    prefix(trial.unit);
    if (has_own_trials) prefix(trial.label);
  }
}

Session read_session(const fs::path& input, const ReadOptions& options) {
  if (is_nwb(input)) return read_nwb(input, options);
  Session session{input.string(),
                  is_folder(input) ? read_phy_folder(input, options) : read_spikes_table(input, options)};
  if (options.trials.empty()) {
    refuse(input.string(),
           "spike times need trials. Give --trials a table of trial, stimulus, start and stop.");
  }
  return session;
}

Recording read_spikes(const std::vector<fs::path>& inputs, const ReadOptions& options) {
  check_spike_options(options);
  const bool has_own_trials = options.trials.empty();
  const std::vector<Trial> shared_trials = has_own_trials ? std::vector<Trial>() : read_trials_table(options);
  const std::vector<std::string> names = session_names(inputs);
  std::vector<Session> sessions;
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    Session& session = sessions.emplace_back(read_session(inputs[i], options));
    if (!has_own_trials) session.trials = shared_trials;
    if (inputs.size() > 1) prefix_labels(session, names[i], has_own_trials);
  }
  Recording recording = bin_spikes(std::move(sessions), options);
  const double from = options.window ? (*options.window)[0] : 0;
  recording.axes.origin = options.align.empty() ? "start" : options.align;
  if (from != 0) recording.axes.origin += fmt::format(" {} {} s", from < 0 ? '-' : '+', std::abs(from));
  return recording;
}

}  // namespace
}  // namespace detail

Recording read_recording(const std::vector<std::filesystem::path>& inputs, const ReadOptions& options) {
  using namespace detail;
  check_inputs(inputs);
  if (!options.trials.empty() || std::ranges::any_of(inputs, is_folder) ||
      std::ranges::any_of(inputs, is_nwb)) {
    return read_spikes(inputs, options);
  }
  for (const auto& [flag, given] : {std::pair{"--align", !options.align.empty()},
                                    {"--window", options.window.has_value()},
                                    {"--intervals", !options.intervals.empty()},
                                    {"--sample-rate", options.sample_rate != 0},
                                    {"--quality", !options.quality.empty()},
                                    {"--start-column", !options.start_column.empty()},
                                    {"--stop-column", !options.stop_column.empty()}}) {
    if (given) refuse(inputs.front().string(), "{} applies to spike times. Give --trials, or drop it.", flag);
  }
  return read_counts_tables(inputs, options);
}

}  // namespace vmp::neurons_eye
