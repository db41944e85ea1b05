#include "vmp/neurons_eye/read.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "recordings/alf/alf.hpp"
#include "recordings/nwb/nwb.hpp"
#include "recordings/phy/phy.hpp"
#include "recordings/spikes/binning.hpp"
#include "recordings/spikes/quality.hpp"
#include "recordings/tables/counts_table.hpp"
#include "recordings/tables/frames.hpp"
#include "recordings/tables/spikes_table.hpp"
#include "recordings/tables/trials_table.hpp"
#include "recordings/words.hpp"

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
  if (inputs.empty()) refuse("", "there is no input. Give a table, an NWB file, or a Phy or ALF folder.");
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
  const bool has_frames = !options.frame_column.empty();
  if (!has_frames || options.bin_width != 0) require_bin_width(options);
  if (has_frames && (options.window || !options.align.empty())) {
    refuse("",
           "each frame is a bin from its start to its stop, so --frame-column takes no --align or --window. "
           "Drop them.");
  }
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

void prefix(const std::string& name, std::string& label) {
  if (!label.empty()) label = fmt::format("{}/{}", name, without_zero_fraction(label));
}

/// Unit 3 of one input is not unit 3 of another. Nor is trial 3, unless both have it from one source, as
/// the probes of a session do.
void prefix_labels(std::vector<Session>& sessions, const std::vector<std::string>& names,
                   const CoReaders& readers) {
  std::vector<std::string> sources(sessions.size());
  std::ranges::transform(sessions, sources.begin(), &Session::trials_source);
  sources = readers.joined(sources);
  const std::vector<std::string> all_names = readers.joined(names);
  std::map<std::string, std::vector<std::string>> users_of_trials;
  for (std::size_t i = 0; i < sources.size(); ++i) users_of_trials[sources[i]].push_back(all_names[i]);
  for (std::size_t i = 0; i < sessions.size(); ++i) {
    const std::vector<std::string>& users = users_of_trials[sessions[i].trials_source];
    for (SpikeTrain& train : sessions[i].trains) prefix(names[i], train.unit);
    for (Trial& trial : sessions[i].trials) {
      if (users.size() > 1 && !trial.unit.empty()) {
        refuse(trial.place,
               "with several inputs, it is not clear whose unit this is. Bin each input alone, then "
               "give all the counts tables.");
      }
      prefix(names[i], trial.unit);
      if (users_of_trials.size() > 1) prefix(std::ranges::min(users), trial.label);
    }
  }
}

[[noreturn]] void refuse_folder(const fs::path& folder) {
  if (const std::vector<std::string> below = alf_folders_below(folder); !below.empty())
    refuse(folder.string(), "the spikes are in folders below this one. Give one or more of: {}.",
           fmt::join(below, " "));
  refuse(
      folder.string(),
      "the folder has no spike_times.npy or spikes.times.npy. Give the output folder of Kilosort or Phy, an "
      "ALF folder, or a file.");
}

enum class Format { table, nwb, phy, alf };

Format format_of(const fs::path& input) {
  if (!is_folder(input)) return is_nwb(input) ? Format::nwb : Format::table;
  if (is_phy_folder(input)) return Format::phy;
  if (is_alf_folder(input)) return Format::alf;
  refuse_folder(input);
}

void note_idle_flags(const fs::path& input, Format format, const ReadOptions& options) {
  if (options.sample_rate != 0 && format != Format::phy)
    remark(options.note, input.string(), "ignored --sample-rate, since these spike times are in seconds.");
  if (!options.time_column.empty() && format != Format::table && options.frame_column.empty()) {
    remark(options.note, input.string(),
           "--time-column names no column of this input. For a movie's frames, give --frame-column.");
  }
}

Session read_session(const fs::path& input, const ReadOptions& options) {
  const Format format = format_of(input);
  note_idle_flags(input, format, options);
  if (format == Format::nwb) return read_nwb(input, options);
  if (format == Format::alf) return read_alf_folder(input, options);
  Session session{input.string(), format == Format::phy ? read_phy_folder(input, options)
                                                        : read_spikes_table(input, options)};
  if (format == Format::table && !options.quality.empty())
    keep_by_quality(session.trains, {}, session.source, options);
  if (options.trials.empty()) {
    refuse(input.string(),
           "spike times need trials. Give --trials a table of trial, stimulus, start and stop.");
  }
  return session;
}

StoredRecording::Parts read_spikes(const std::vector<fs::path>& inputs, ReadOptions options,
                                   const Storing& storing, const CoReaders& readers) {
  check_spike_options(options);
  std::optional<TrialsTable> shared_trials;
  if (!options.trials.empty()) shared_trials.emplace(options);
  SessionShelf shelf(storing);
  std::vector<Session>& sessions = shelf.sessions;
  std::vector<std::string> names;
  const std::vector<fs::path> own_inputs = readers.own(inputs);
  const std::vector<std::string> own_names = readers.own(session_names(inputs));
  for (std::size_t i = 0; i < own_inputs.size(); ++i) {
    shelf.make_room();
    try {
      sessions.push_back(read_session(own_inputs[i], options));
    } catch (const NoUnitOfQuality& error) {
      if (sessions.empty() && i + 1 == inputs.size()) throw;
      remark(options.note, "", "{} Left out this input.", error.what());
      continue;
    }
    names.push_back(own_names[i]);
    if (!shared_trials) continue;
    sessions.back().trials = shared_trials->for_units(sessions.back().trains, options.note);
    sessions.back().trials_source = options.trials.string();
  }
  readers.pool_notes();
  if (readers.sum(sessions.empty() ? 1 : 0) > 0) throw InputsDoNotDivide();
  if (inputs.size() > 1) prefix_labels(sessions, names, readers);
  if (!options.frame_column.empty()) options.bin_width = frame_width(sessions, options.bin_width, readers);
  StoredRecording::Parts parts = bin_spikes(shelf, options, storing, readers);
  std::string& origin = parts.held.axes.origin;
  const double from = options.window ? (*options.window)[0] : 0;
  origin = options.align.empty() ? "start" : options.align;
  if (from != 0) origin += fmt::format(" {} {} s", from < 0 ? '-' : '+', std::abs(from));
  return parts;
}

StoredRecording::Parts read_inputs(const std::vector<fs::path>& inputs, const ReadOptions& options,
                                   const Storing& storing, const CoReaders& readers) {
  if (!options.trials.empty() || std::ranges::any_of(inputs, is_folder) ||
      std::ranges::any_of(inputs, is_nwb)) {
    return read_spikes(inputs, options, storing, readers);
  }
  for (const auto& [flag, given] : {std::pair{"--align", !options.align.empty()},
                                    {"--window", options.window.has_value()},
                                    {"--intervals", !options.intervals.empty()},
                                    {"--frame-column", !options.frame_column.empty()},
                                    {"--sample-rate", options.sample_rate != 0},
                                    {"--quality", !options.quality.empty()},
                                    {"--start-column", !options.start_column.empty()},
                                    {"--stop-column", !options.stop_column.empty()}}) {
    if (given) refuse(inputs.front().string(), "{} applies to spike times. Give --trials, or drop it.", flag);
  }
  return read_counts_tables(inputs, options, storing, readers);
}

/// Each process reads only its own inputs. Nothing comes of that unless it gives each its own units.
std::optional<StoredRecording::Parts> read_divided(const std::vector<fs::path>& inputs, ReadOptions options,
                                                   const Storing& storing) {
  if (storing.shards.size() == 1 || std::ssize(inputs) < storing.shards.size()) return std::nullopt;
  const CoReaders readers(storing.shards);
  const Note note = std::exchange(options.note, readers.listener());
  try {
    StoredRecording::Parts parts = read_inputs(inputs, options, storing, readers);
    readers.pool_notes();
    readers.give_notes(note);
    return parts;
  } catch (const InputsDoNotDivide&) {
    return std::nullopt;
  } catch (const InputError&) {
    readers.give_notes(note);
    throw;
  }
}

Note without_repeats(const Note& note) {
  return [note, given = std::make_shared<std::set<std::string>>()](const std::string& text) {
    if (note && given->insert(text).second) note(text);
  };
}

/// Reading frees many small blocks, which the allocator would keep although a fit asks for large ones.
void return_freed_memory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace

StoredRecording store_recording(const std::vector<fs::path>& inputs, const ReadOptions& options,
                                const Storing& storing) {
  check_inputs(inputs);
  ReadOptions own = options;
  own.note = without_repeats(options.note);
  std::optional<StoredRecording::Parts> parts = read_divided(inputs, own, storing);
  if (storing.shards.rank() > 0) own.note = nullptr;
  if (!parts) parts = read_inputs(inputs, own, storing, {});
  if (parts->spilled) return_freed_memory();
  return StoredRecording(std::move(*parts));
}

}  // namespace detail

Recording read_recording(const std::vector<std::filesystem::path>& inputs, const ReadOptions& options) {
  return detail::store_recording(inputs, options, detail::Storing::all_in_memory()).whole();
}

}  // namespace vmp::neurons_eye
