#include "recordings/nwb/nwb.hpp"

#include <algorithm>
#include <exception>

#include "recordings/limits.hpp"
#include "recordings/nwb/recorded_time.hpp"
#include "recordings/spikes/quality.hpp"
#include "recordings/tables/trials_table.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// The table of units, and its column of labels.
struct UnitsPath {
  std::string group, column;
};

UnitsPath find_units(const NwbFile& file, const ReadOptions& options) {
  const std::string column = options.unit_column.empty() ? "id" : options.unit_column;
  if (const std::size_t slash = column.rfind('/'); slash != std::string::npos) {
    const std::string group = column.substr(0, slash);
    if (file.has(group + "/spike_times")) return {group, column.substr(slash + 1)};
  }
  if (file.has("units/spike_times")) return {"units", column};

  std::vector<std::string> found;
  for (const std::string& module : file.members("processing")) {
    for (const std::string& name : file.members("processing/" + module)) {
      const std::string group = fmt::format("processing/{}/{}", module, name);
      if (file.has(group + "/spike_times") && file.has(group + "/spike_times_index")) found.push_back(group);
    }
  }
  if (found.empty()) {
    refuse(file.name(),
           "there is no units/spike_times, nor a table of units under processing. Give an NWB 2 file with "
           "sorted spikes.");
  }
  if (found.size() > 1) {
    refuse(file.name(), "there are several tables of units: {}. Choose one, as in --unit-column {}/id.",
           shown(found), found.front());
  }
  remark(options.note, file.name(), "took the units from {}.", found.front());
  return {found.front(), column};
}

std::vector<SpikeTrain> read_trains(NwbTable& units, const std::string& label_column) {
  const std::vector<std::string>& labels = units.labels(units.require_listed(label_column, "--unit-column"));
  const std::vector<double> times = units.file().numbers(units.path("spike_times"), limits::spikes);
  const std::vector<Index> starts = units.row_starts("spike_times", std::ssize(times));
  std::vector<SpikeTrain> trains;
  for (std::size_t unit = 0; unit < labels.size(); ++unit)
    trains.push_back({labels[unit], {times.begin() + starts[unit], times.begin() + starts[unit + 1]}});
  return trains;
}

/// The standard has no column for quality, so labs name their own. A curator's come before the sorter's.
std::vector<Rating> find_ratings(NwbTable& units) {
  const NwbFile& file = units.file();
  std::vector<std::pair<int, Rating>> ranked;
  for (Index column = 0; column < std::ssize(units.names()); ++column) {
    const std::string name = folded(units.names()[column]), path = units.path(units.names()[column]);
    const auto says = [&name](std::string_view word) { return name.find(word) != std::string::npos; };
    const bool is_annotation = says("phy_annotation");
    if (!is_annotation && !says("quality") && !says("label") && name != "group" && name != "cluster_group")
      continue;
    if (units.is_ragged(units.names()[column]) || vmp::detail::shape_size(file.shape(path)) != units.size())
      continue;
    if (!is_annotation && !says("quality") && !file.holds_text(path)) continue;

    Rating rating{file.place(path), units.labels(column)};
    if (is_annotation) std::ranges::transform(rating.labels, rating.labels.begin(), phy_annotation_word);
    // A label or a group may as well be a brain area or a shank.
    if (!says("quality") && !uses_known_words(rating.labels)) continue;
    const bool is_sorters = name.starts_with("ks") || says("kilosort");
    ranked.emplace_back(name == "quality" ? 0 : is_sorters ? 3 : says("label") ? 2 : 1, std::move(rating));
  }
  std::ranges::stable_sort(ranked, {}, &std::pair<int, Rating>::first);
  std::vector<Rating> ratings;
  ratings.reserve(ranked.size());
  for (auto& entry : ranked) ratings.push_back(std::move(entry.second));
  return ratings;
}

std::vector<Trial> read_intervals(const NwbFile& file, ReadOptions options) {
  const std::string name = options.intervals.empty() ? "trials" : options.intervals;
  if (!file.has("intervals/" + name)) {
    refuse(file.name(), "there is no table of intervals {}; the file has {}. Give --intervals or --trials.",
           shown(name), shown(file.members("intervals")));
  }
  NwbTable table(file, "intervals/" + name, "start_time");
  // The schema's columns come before a lab's own "start" or "stop", which may be on any clock.
  if (options.start_column.empty()) options.start_column = "start_time";
  if (options.stop_column.empty()) options.stop_column = "stop_time";
  return read_trials(table, options);
}

Session read_under_lock(const std::filesystem::path& path, const ReadOptions& options) {
  const NwbFile file(path);
  const auto [group, label_column] = find_units(file, options);
  NwbTable units(file, group, "spike_times_index");
  Session session{file.name(), read_trains(units, label_column), {}, file.name()};
  read_obs_intervals(units, session.trains, options.note);
  read_invalid_times(units, session.trains, options.note);
  keep_by_quality(session.trains, find_ratings(units), file.name(), options);
  if (options.trials.empty()) session.trials = read_intervals(file, options);
  return session;
}

}  // namespace

bool is_nwb(const std::filesystem::path& path) {
  std::error_code unreadable;
  if (!std::filesystem::is_regular_file(path, unreadable)) return false;
  return folded(path.extension().string()) == folded(".nwb") || NwbFile::is_hdf5(path);
}

Session read_nwb(const std::filesystem::path& path, const ReadOptions& options) {
  // The caller's `note` may use HDF5 too, or wait for a thread that does, so it hears nothing under the lock.
  std::vector<std::string> notes;
  ReadOptions deferring = options;
  deferring.note = [&notes](const std::string& note) { notes.push_back(note); };
  Session session;
  std::exception_ptr failure;
  try {
    session = read_under_lock(path, deferring);
  } catch (const Error&) {
    failure = std::current_exception();
  }
  for (const std::string& note : notes) remark(options.note, "", "{}", note);
  if (failure) std::rethrow_exception(failure);
  return session;
}

}  // namespace vmp::neurons_eye::detail
