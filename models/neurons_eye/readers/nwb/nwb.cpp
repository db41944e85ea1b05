// An NWB table is a group with a dataset per column. A ragged column "x" holds its rows end to end, and
// "x_index" the position at which each row ends.
#include "neurons_eye/readers/nwb/nwb.hpp"

#include <algorithm>
#include <map>

#include "neurons_eye/readers/counts/cell_values.hpp"
#include "neurons_eye/readers/nwb/nwb_file.hpp"
#include "neurons_eye/readers/spikes/quality.hpp"
#include "neurons_eye/readers/tables/trials_table.hpp"
#include "neurons_eye/readers/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

template <class Value>
std::vector<Value> one_per_row(std::vector<Value> values, Index rows, const std::string& place) {
  if (std::ssize(values) == rows) return values;
  refuse(place, "there are {} for {}. The column must have one value per row.",
         counted(std::ssize(values), "value"), counted(rows, "row"));
}

/// Where each row of a ragged column starts, and after them its `size`.
std::vector<Index> row_starts(const NwbFile& file, const std::string& column, Index rows, Index size) {
  const std::string index = column + "_index";
  std::vector<Index> starts{0};
  for (const double end : one_per_row(file.numbers(index, limits::trials), rows, file.place(index))) {
    if (!is_whole_within(end, starts.back(), size)) break;
    starts.push_back(static_cast<Index>(end));
  }
  if (std::ssize(starts) == rows + 1 && starts.back() == size) return starts;
  refuse(file.place(index), "the index does not rise to its column's length of {}. Export the file again.",
         size);
}

/// A table of intervals. Only the columns that are asked for are read.
class IntervalsTable final : public Rows {
 public:
  IntervalsTable(const NwbFile& file, const std::string& group)
      : file_(file),
        group_(group + "/"),
        size_(std::ssize(file.numbers(group_ + "start_time", limits::trials))) {
    source_ = file.place(group);
    names_ = file.members(group);
    std::erase_if(names_, [this](std::string_view name) {
      constexpr std::string_view suffix = "_index";
      return name.ends_with(suffix) &&
             file_.has(group_ + std::string(name.substr(0, name.size() - suffix.size())));
    });
  }

  bool next() override { return ++row_ < size_; }

  std::string_view label(Index column) override {
    if (!labels_.contains(column)) labels_[column] = read_labels(group_ + names_[column]);
    return labels_[column][row_];
  }

  double number(Index column) override {
    const std::string_view text = label(column);
    if (const auto value = plain_number(text)) return *value;
    if (is_missing(text)) return missing;
    refuse(place(), "{} in the column {} is not a finite number. Choose a column of numbers.", shown(text),
           shown(names_[column]));
  }

  std::string place() const override { return row_ < 0 ? source_ : fmt::format("{}, row {}", source_, row_); }

 private:
  /// The values of a ragged row, such as an epoch's tags, are joined by "+".
  std::vector<std::string> read_labels(const std::string& path) const {
    std::vector<std::string> values = file_.texts(path, limits::trials);
    if (!file_.has(path + "_index")) return one_per_row(std::move(values), size_, file_.place(path));
    const std::vector<Index> starts = row_starts(file_, path, size_, std::ssize(values));
    std::vector<std::string> joined(size_);
    for (Index row = 0; row < size_; ++row) {
      joined[row] =
          fmt::format("{}", fmt::join(values.begin() + starts[row], values.begin() + starts[row + 1], "+"));
    }
    return joined;
  }

  const NwbFile& file_;
  std::string group_;
  Index size_;
  Index row_ = -1;
  std::map<Index, std::vector<std::string>> labels_;
};

void read_observed(const NwbFile& file, std::vector<SpikeTrain>& trains) {
  const std::vector<double> ends = file.numbers("units/obs_intervals", limits::spikes);
  const auto starts = row_starts(file, "units/obs_intervals", std::ssize(trains), std::ssize(ends) / 2);
  for (std::size_t unit = 0; unit < trains.size(); ++unit) {
    trains[unit].observed.clear();
    for (Index i = starts[unit]; i < starts[unit + 1]; ++i) {
      trains[unit].observed.push_back({ends[2 * i], ends[2 * i + 1]});
    }
  }
}

std::vector<SpikeTrain> read_units(const NwbFile& file, const ReadOptions& options) {
  if (!file.has("units/spike_times")) {
    refuse(file.name(), "there is no units/spike_times. Give an NWB 2 file with sorted spikes.");
  }
  const std::string label_path = "units/" + (options.unit_column.empty() ? "id" : options.unit_column);
  if (!file.has(label_path)) {
    refuse(file.name(), "there is no {}. Give --unit-column one of {}.", label_path,
           shown(file.members("units")));
  }
  const std::vector<std::string> labels = file.texts(label_path, limits::units);
  const std::vector<double> times = file.numbers("units/spike_times", limits::spikes);
  const std::vector<Index> starts =
      row_starts(file, "units/spike_times", std::ssize(labels), std::ssize(times));
  std::vector<SpikeTrain> trains;
  for (std::size_t unit = 0; unit < labels.size(); ++unit) {
    trains.push_back({labels[unit], {times.begin() + starts[unit], times.begin() + starts[unit + 1]}});
  }
  if (file.has("units/obs_intervals")) read_observed(file, trains);
  return trains;
}

/// The standard has no column for quality, so unasked we trust only one that speaks of "good" units.
void apply_quality(const NwbFile& file, std::vector<SpikeTrain>& trains, const ReadOptions& options) {
  std::vector<std::string> labels;
  for (const char* path : {"units/quality", "units/KSLabel"}) {
    if (!labels.empty() || !file.has(path) || !file.holds_text(path)) continue;
    labels = one_per_row(file.texts(path, limits::units), std::ssize(trains), file.place(path));
  }
  const bool has_good =
      std::ranges::any_of(labels, [](const auto& label) { return folded(label) == "good"; });
  if (has_good || !options.quality.empty()) keep_by_quality(trains, labels, file.name(), options);
}

void remove_interval(const Period& gap, std::vector<Period>& observed) {
  std::vector<Period> left;
  for (const Period& part : observed) {
    if (part.start < gap.start) left.push_back({part.start, std::min(part.stop, gap.start)});
    if (part.stop > gap.stop) left.push_back({std::max(part.start, gap.stop), part.stop});
  }
  observed = std::move(left);
}

void remove_invalid_times(const NwbFile& file, std::vector<SpikeTrain>& trains) {
  IntervalsTable table(file, "intervals/invalid_times");
  const Index start = table.require({{"start_time"}}), stop = table.require({{"stop_time"}});
  while (table.next()) {
    const Period gap{table.number(start), table.number(stop)};
    if (!(gap.start <= gap.stop)) {
      refuse(table.place(), "the interval runs from {} to {}. Correct or remove it.", gap.start, gap.stop);
    }
    for (SpikeTrain& train : trains) remove_interval(gap, train.observed);
  }
}

std::vector<Trial> read_intervals(const NwbFile& file, const ReadOptions& options) {
  const std::string name = options.intervals.empty() ? "trials" : options.intervals;
  if (!file.has("intervals/" + name)) {
    refuse(file.name(), "there is no table of intervals {}; the file has {}. Give --intervals or --trials.",
           shown(name), shown(file.members("intervals")));
  }
  IntervalsTable table(file, "intervals/" + name);
  return read_trials(table, options);
}

}  // namespace

bool is_nwb(const std::filesystem::path& path) {
  std::error_code unreadable;
  if (!std::filesystem::is_regular_file(path, unreadable)) return false;
  return folded(path.extension().string()) == folded(".nwb") || NwbFile::is_hdf5(path);
}

Session read_nwb(const std::filesystem::path& path, const ReadOptions& options) {
  const NwbFile file(path);
  Session session{file.name(), read_units(file, options)};
  apply_quality(file, session.trains, options);
  if (file.has("intervals/invalid_times")) remove_invalid_times(file, session.trains);
  if (options.trials.empty()) session.trials = read_intervals(file, options);
  return session;
}

}  // namespace vmp::neurons_eye::detail
