#include "vmp/neurons_eye/labels.hpp"

#include <numeric>
#include <unordered_map>

#include "recordings/counts/cell_values.hpp"
#include "recordings/tables/open_table.hpp"
#include "recordings/timeline.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye {
namespace detail {
namespace {

/// The labels often come from elsewhere than the counts, so a name chosen for those need not be here.
ColumnName usual_or_chosen(const std::string& usual, const std::string& chosen) {
  return chosen.empty() ? ColumnName{{usual}} : ColumnName{{usual, chosen}};
}

/// Finds the times that a row of the table speaks of.
class Coverage {
 public:
  Coverage(Rows& table, const Axes& axes, const ColumnName& stimulus, const ColumnName& time)
      : table_(table),
        axes_(axes),
        timeline_(axes),
        stimulus_column_(table.find(stimulus)),
        time_column_(table.find(time)) {
    if (!stimulus_column_ && !time_column_) {
      refuse(table.place(),
             "there is no column 'stimulus' or 'time' among {}. Add one to say what is labelled.",
             shown(table.names()));
    }
    for (Index index = 0; index < std::ssize(axes.stimuli); ++index) {
      stimuli_.emplace(label_key(axes.stimuli[index]), index);
    }
  }

  std::vector<Index> times_of_row() {
    Index first = 0, end = std::ssize(axes_.stimuli);
    if (stimulus_column_) {
      const auto found = stimuli_.find(label_key(table_.filled_label(*stimulus_column_)));
      if (found == stimuli_.end()) return {};
      first = found->second;
      end = first + 1;
    }
    const double time = time_column_ ? table_.number(*time_column_) : missing;
    std::vector<Index> times;
    if (std::isnan(time)) {
      times.resize(timeline_.start(end) - timeline_.start(first));
      std::iota(times.begin(), times.end(), timeline_.start(first));
      return times;
    }
    const Index bin = Index{as_bin(time, [this] { return table_.place(); })} - axes_.first_bin;
    for (Index stimulus = first; stimulus < end; ++stimulus) {
      if (bin >= 0 && bin < axes_.stimulus_lengths[stimulus])
        times.push_back(timeline_.start(stimulus) + bin);
    }
    return times;
  }

 private:
  Rows& table_;
  const Axes& axes_;
  Timeline timeline_;
  std::optional<Index> stimulus_column_;
  std::optional<Index> time_column_;
  std::unordered_map<std::string, Index> stimuli_;
};

/// The first spelling of each value of a label, by its key.
using Spellings = std::unordered_map<std::string, std::string>;

void fill_label(Rows& table, Index column, const std::vector<Index>& times, Spellings& spellings,
                std::vector<std::string>& values) {
  const std::string_view text = without_zero_fraction(table.label(column));
  if (is_missing(text)) return;
  const std::string& value = spellings.try_emplace(label_key(text), text).first->second;
  for (const Index time : times) {
    if (!values[time].empty() && values[time] != value) {
      refuse(table.place(), "{} is {} here, but {} in an earlier row for the same bin. Keep one of them.",
             shown(table.names()[column]), shown(value), shown(values[time]));
    }
    values[time] = value;
  }
}

}  // namespace
}  // namespace detail

Labels read_labels(const std::filesystem::path& path, const Axes& axes, const ReadOptions& options) {
  using namespace detail;
  const ColumnName stimulus = usual_or_chosen("stimulus", options.stimulus_column);
  const ColumnName time = usual_or_chosen("time", options.time_column);
  const std::unique_ptr<Rows> rows = open_table(path, {stimulus, time}, options);
  Rows& table = *rows;
  Coverage coverage(table, axes, stimulus, time);

  const std::vector<Index> columns = table.unused();
  if (columns.empty()) refuse(table.place(), "there are no labels. Add a column for each.");
  if (std::ssize(columns) * axes.times() > limits::label_values) {
    refuse(table.place(), "{} labels of {} bins are past the limit of {} values. Keep fewer columns.",
           columns.size(), axes.times(), limits::label_values);
  }
  Labels labels;
  for (const Index column : columns) {
    labels.names.push_back(table.names()[column]);
    labels.values.emplace_back(axes.times());
  }

  std::vector<Spellings> spellings(columns.size());
  Index matched = 0, unmatched = 0;
  while (table.next()) {
    const std::vector<Index> times = coverage.times_of_row();
    ++(times.empty() ? unmatched : matched);
    for (std::size_t i = 0; i < columns.size(); ++i)
      fill_label(table, columns[i], times, spellings[i], labels.values[i]);
  }
  if (matched == 0) {
    refuse(table.source(),
           "no row matches the recording. Use its stimuli ({}) and its bins, which start at {}.",
           shown(axes.stimuli), axes.first_bin);
  }
  if (unmatched > 0) {
    remark(options.note, table.source(), "ignored {} for stimuli or bins that the recording does not have.",
           counted(unmatched, "row"));
  }
  return labels;
}

}  // namespace vmp::neurons_eye
