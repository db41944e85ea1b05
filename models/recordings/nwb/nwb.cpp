#include "recordings/nwb/nwb.hpp"

#include <algorithm>
#include <exception>

#include "recordings/folders.hpp"
#include "recordings/limits.hpp"
#include "recordings/nwb/electrodes.hpp"
#include "recordings/nwb/recorded_time.hpp"
#include "recordings/tables/trials_table.hpp"
#include "recordings/units/ratings.hpp"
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
  if (found.empty() && file.has("nwb_version"))
    refuse(file.name(), "this is NWB 1, which is not read. Convert it to NWB 2.");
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
  const std::vector<double> times = units.file().numbers(units.path("spike_times"), limits::spikes);
  const std::vector<Index> starts = units.row_starts("spike_times", std::ssize(times));
  std::vector<SpikeTrain> trains(units.size());
  name_units(trains, units, label_column);
  for (std::size_t unit = 0; unit < trains.size(); ++unit)
    trains[unit].times.assign(times.begin() + starts[unit], times.begin() + starts[unit + 1]);
  return trains;
}

UnitTable describe_units(NwbTable& units, const ReadOptions& options) {
  const NwbFile& file = units.file();
  UnitTable table{{file.name(), units.size()}};
  for (Index column = 0; column < std::ssize(units.names()); ++column) {
    const std::string &name = units.names()[column], path = units.path(name);
    // What is named like a rating but has several values to a unit is none.
    if (may_rate(name) &&
        (units.is_ragged(name) || vmp::detail::shape_size(file.shape(path)) != units.size()))
      continue;
    table.columns.add(
        {name, file.place(path), [&units, column] { return StoredValues{units.labels(column)}; }});
  }
  if (options.units.empty()) return table;
  for (const char* link : {"peak_channel_id", "electrodes"})
    for (LazyColumn& column : electrode_columns(units, link))
      if (!may_rate(column.name)) table.columns.add(std::move(column));
  return table;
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
  session.promises_order = true;
  read_obs_intervals(units, session.trains, options.note);
  read_invalid_times(units, session.trains, options.note);
  UnitTable described = describe_units(units, options);
  choose_units(session, described, options);
  if (options.trials.empty()) session.trials = read_intervals(file, options);
  return session;
}

}  // namespace

bool is_nwb(const std::filesystem::path& path) {
  if (!is_file(path)) return false;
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
