#include "recordings/nwb/recorded_time.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "recordings/limits.hpp"
#include "recordings/nwb/electrodes.hpp"
#include "recordings/single_precision.hpp"
#include "recordings/spikes/bin_grid.hpp"
#include "recordings/spikes/session_checks.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// From pairs, or if `transposed` from all the starts and then all the stops.
std::vector<Period> periods_of(const std::vector<double>& ends, bool transposed) {
  const std::size_t size = ends.size() / 2;
  std::vector<Period> periods(size);
  for (std::size_t i = 0; i < size; ++i)
    periods[i] = transposed ? Period{ends[i], ends[size + i]} : Period{ends[2 * i], ends[2 * i + 1]};
  return periods;
}

/// Whether each unit's periods are in order, as the schema asks, and hold all its spikes.
bool fit_the_spikes(const std::vector<Period>& periods, const std::vector<Index>& starts,
                    const std::vector<SpikeTrain>& trains) {
  for (std::size_t unit = 0; unit < trains.size(); ++unit) {
    const std::span own(periods.begin() + starts[unit], periods.begin() + starts[unit + 1]);
    double latest = -forever;
    for (const Period& period : own) {
      if (period.start < latest || period.stop <= period.start) return false;
      latest = period.stop;
    }
    const auto is_held = [own](double time) {
      return std::ranges::any_of(
          own, [time](const Period& period) { return period.start <= time && time <= period.stop; });
    };
    if (!std::ranges::all_of(trains[unit].times, is_held)) return false;
  }
  return true;
}

struct Probes {
  std::vector<std::string> of_unit{};  ///< Empty where it is not known.
  std::set<std::string> all{};
};

Probes probes_of_electrodes(const NwbTable& units, const std::string& link) {
  const std::vector<LazyColumn> columns = electrode_columns(units, link);
  const auto probe = std::ranges::find(columns, "group_name", &LazyColumn::name);
  if (probe == columns.end()) return {};
  // A probe may have invalid times and no units.
  const auto all = units.file().texts(std::string(electrodes_group) + "/group_name", limits::trials).texts;
  return {probe->load().texts, {all.begin(), all.end()}};
}

Probes probes_of_column(const NwbTable& units, const std::string& column) {
  if (column == "peak_channel_id" || column == "electrodes") return probes_of_electrodes(units, column);
  Probes probes;
  for (const auto& list : units.lists(column)) probes.of_unit.push_back(list.size() == 1 ? list.front() : "");
  probes.all.insert(probes.of_unit.begin(), probes.of_unit.end());
  return probes;
}

/// The units' probes, by the first column that knows them under a name among the `tags`.
Probes find_probes(const NwbTable& units, const std::set<std::string>& tags) {
  for (const char* column :
       {"peak_channel_id", "electrode_group", "electrodes", "probe", "probe_name", "group_name"}) {
    if (tags.empty() || !units.file().has(units.path(column))) continue;
    Probes probes = probes_of_column(units, column);
    // A number among the tags is an id, which may equal a probe's name by chance.
    std::erase_if(probes.all, [&](const std::string& name) {
      return !tags.contains(name) || is_missing(name) || is_digits(name);
    });
    if (!probes.all.empty()) return probes;
  }
  return {std::vector<std::string>(units.size())};
}

std::vector<Period> read_gaps(NwbTable& table) {
  const Index start = table.require({{"start_time"}}), stop = table.require({{"stop_time"}});
  std::vector<Period> gaps;
  while (table.next()) {
    const Period gap{table.number(start), table.number(stop)};
    if (!(gap.start <= gap.stop))
      refuse(table.place(), "the interval runs from {} to {}. Correct or remove it.", gap.start, gap.stop);
    gaps.push_back(narrowed(gap, std::max(table.rounding(start), table.rounding(stop))));
  }
  return gaps;
}

}  // namespace

void read_obs_intervals(const NwbTable& units, std::vector<SpikeTrain>& trains, const Note& note) {
  const NwbFile& file = units.file();
  const std::string path = units.path("obs_intervals");
  if (!file.has(path)) return;
  const std::vector<double> ends = file.numbers(path, limits::spikes);
  const Shape shape = file.shape(path);
  const bool has_two_rows = shape.size() == 2 && shape[0] == 2;
  if (ends.size() % 2 != 0 || (!ends.empty() && shape.size() > 1 && shape.back() != 2 && !has_two_rows)) {
    refuse(file.place(path), "the shape is {}. Give each interval a row of its start and its stop.",
           fmt::join(shape, " x "));
  }
  const std::vector<Index> starts = units.row_starts("obs_intervals", std::ssize(ends) / 2);

  // MATLAB's order of dimensions is easy to get wrong. For two intervals, only the spikes can tell.
  const auto fits = [&](bool transposed) {
    return fit_the_spikes(periods_of(ends, transposed), starts, trains);
  };
  const bool transposed = has_two_rows && (shape[1] != 2 || (!fits(false) && fits(true)));
  if (transposed)
    remark(note, file.place(path), "the intervals are transposed; took the first row for their starts.");

  std::vector<Period> periods = periods_of(ends, transposed);
  if (file.holds_floats(path) || were_single(ends)) {
    for (Period& period : periods)
      period = {period.start - single_rounding(period.start), period.stop + single_rounding(period.stop)};
  }
  for (std::size_t unit = 0; unit < trains.size(); ++unit)
    trains[unit].observed.assign(periods.begin() + starts[unit], periods.begin() + starts[unit + 1]);
}

void read_invalid_times(const NwbTable& units, std::vector<SpikeTrain>& trains, const Note& note) {
  const std::string group = "intervals/invalid_times";
  if (!units.file().has(group)) return;
  NwbTable table(units.file(), group, "start_time");
  const std::vector<Period> gaps = read_gaps(table);
  const auto tags = units.file().has(table.path("tags")) ? table.lists("tags")
                                                         : std::vector<std::vector<std::string>>(gaps.size());
  std::set<std::string> all_tags;
  for (const auto& of_row : tags) all_tags.insert(of_row.begin(), of_row.end());
  const Probes probes = find_probes(units, all_tags);

  const auto gaps_of = [&](const std::string& probe) {
    std::vector<Period> own;
    for (std::size_t row = 0; row < gaps.size(); ++row) {
      const auto has_tag = [&](const std::string& tag) { return std::ranges::count(tags[row], tag) > 0; };
      const bool for_all =
          std::ranges::none_of(probes.all, has_tag) || has_tag("all_probes") || has_tag("stimulus");
      const bool lasts = gaps[row].stop - gaps[row].start > BinGrid::rounding_error(gaps[row].stop);
      if (lasts && (for_all || is_missing(probe) || has_tag(probe))) own.push_back(gaps[row]);
    }
    return std::make_shared<const std::vector<Period>>(joined_periods(std::move(own)));
  };
  std::map<std::string, std::shared_ptr<const std::vector<Period>>> by_probe;
  for (std::size_t unit = 0; unit < trains.size(); ++unit) {
    auto& shared = by_probe[probes.of_unit[unit]];
    if (!shared) shared = gaps_of(probes.of_unit[unit]);
    trains[unit].invalid = shared;
  }
  if (probes.all.empty()) return;
  remark(note, table.source(), "rows tagged with a probe ({}) apply only to its units.",
         shown(std::vector(probes.all.begin(), probes.all.end())));
}

}  // namespace vmp::neurons_eye::detail
