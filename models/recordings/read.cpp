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
#include "recordings/inputs.hpp"
#include "recordings/nwb/nwb.hpp"
#include "recordings/phy/phy.hpp"
#include "recordings/spikes/binning.hpp"
#include "recordings/tables/choice.hpp"
#include "recordings/tables/counts_table.hpp"
#include "recordings/tables/frames.hpp"
#include "recordings/tables/spikes_table.hpp"
#include "recordings/tables/trials_table.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye {
namespace detail {
namespace {

namespace fs = std::filesystem;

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

void note_idle_flags(const fs::path& input, Format format, const ReadOptions& options) {
  if (options.sample_rate != 0 && format != Format::phy)
    remark(options.note, input.string(), "ignored --sample-rate, since these spike times are in seconds.");
  if (!options.time_column.empty() && format != Format::table && options.frame_column.empty()) {
    remark(options.note, input.string(),
           "--time-column names no column of this input. For a movie's frames, give --frame-column.");
  }
}

Session read_session(const Input& input, const ReadOptions& options) {
  note_idle_flags(input.path, input.format, options);
  if (input.format == Format::nwb) return read_nwb(input.path, options);
  if (input.format == Format::alf) return read_alf_sorting(input.path, options);
  Session session = (input.format == Format::phy ? read_phy_folder : read_spikes_table)(input.path, options);
  if (options.trials.empty()) {
    refuse(session.source,
           "spike times need trials. Give --trials a table of trial, stimulus, start and stop.");
  }
  return session;
}

/// For one of several inputs, whose units a fit knows with the input's name in front.
ReadOptions options_for(const Input& input, ReadOptions options) {
  const std::string start = input.name + "/";
  for (std::string& unit : options.fitted.units)
    unit = unit.starts_with(start) ? unit.substr(start.size()) : fmt::format("{} (of another input)", unit);
  return options;
}

StoredRecording::Parts read_spikes(const std::vector<Input>& inputs, ReadOptions options,
                                   const Storing& storing, const CoReaders& readers) {
  check_spike_options(options);
  std::optional<TrialsTable> shared_trials;
  if (!options.trials.empty()) shared_trials.emplace(options);
  SessionShelf shelf(storing);
  std::vector<Session>& sessions = shelf.sessions;
  std::vector<std::string> names;
  for (const Input& input : readers.own(inputs)) {
    const ReadOptions own = inputs.size() > 1 ? options_for(input, options) : options;
    shelf.make_room();
    try {
      sessions.push_back(read_session(input, own));
    } catch (const NothingChosen& error) {
      if (sessions.empty() && input.path == inputs.back().path && !readers.are_several()) throw;
      remark(options.note, "", "{} Left out this input.", error.what());
      continue;
    }
    names.push_back(input.name);
    if (shared_trials) {
      sessions.back().trials = shared_trials->for_units(sessions.back(), options.note);
      sessions.back().trials_source = options.trials.string();
    }
    drop_trials_of_other_units(sessions.back(), own);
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

StoredRecording::Parts read_inputs(const std::vector<Input>& inputs, const ReadOptions& options,
                                   const Storing& storing, const CoReaders& readers) {
  const auto is_table = [](const Input& input) { return input.format == Format::table; };
  if (!options.trials.empty() || !std::ranges::all_of(inputs, is_table)) {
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
    if (given)
      refuse(inputs.front().path.string(), "{} applies to spike times. Give --trials, or drop it.", flag);
  }
  std::vector<fs::path> paths(inputs.size());
  std::ranges::transform(inputs, paths.begin(), &Input::path);
  return read_counts_tables(paths, options, storing, readers);
}

/// Each process reads only its own inputs. Nothing comes of that unless it gives each its own units.
std::optional<StoredRecording::Parts> read_divided(const std::vector<Input>& inputs, ReadOptions options,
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

StoredRecording store_recording(const std::vector<fs::path>& given, const ReadOptions& options,
                                const Storing& storing) {
  ReadOptions own = options;
  own.note = without_repeats(options.note);
  ReadOptions first_only = own;
  if (storing.shards.rank() > 0) first_only.note = nullptr;
  const std::vector<Input> inputs = find_inputs(given, first_only);
  std::optional<StoredRecording::Parts> parts = read_divided(inputs, own, storing);
  if (!parts) parts = read_inputs(inputs, first_only, storing, {});
  if (parts->spilled) return_freed_memory();
  return StoredRecording(std::move(*parts));
}

}  // namespace detail

Recording read_recording(const std::vector<std::filesystem::path>& inputs, const ReadOptions& options) {
  return detail::store_recording(inputs, options, detail::Storing::all_in_memory()).whole();
}

}  // namespace vmp::neurons_eye
